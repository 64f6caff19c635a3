# A namespace whose pods can be reached only by each other and by the Dask operator.
# The policy needs a network plugin that enforces it.
apiVersion: v1
kind: Namespace
metadata:
  name: gigadenoise
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: members-only
  namespace: gigadenoise
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator  # Where the operator is installed.
