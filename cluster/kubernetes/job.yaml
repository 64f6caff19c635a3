# One job on a cluster of its own, which the Dask operator starts and deletes afterwards.
# Set the image (built from cluster/Dockerfile), the URLs and the number of workers. Then:
#
#   kubectl apply -f cluster/kubernetes/namespace.yaml
#   cluster/make-certificates.sh certificates member
#   kubectl -n gigadenoise create secret generic gigadenoise-tls --from-file=certificates/ca.pem \
#       --from-file=certificates/member.pem --from-file=certificates/member.key
#   kubectl apply -f cluster/kubernetes/job.yaml
#   kubectl -n gigadenoise logs --follow denoise-runner
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: denoise
  namespace: gigadenoise
spec:
  job:
    spec:
      # Run again, the command resumes. It is also run again after bad input: watch the log.
      restartPolicy: OnFailure
      securityContext: &unprivileged
        runAsNonRoot: true
        fsGroup: 1000
      volumes: &volumes
        - name: tls
          secret:
            secretName: gigadenoise-tls
      containers:
        - name: client
          image: &image registry.example.com/gigadenoise:0.1.0
          args:
            - gigadenoise
            - denoise
            - s3://BUCKET/noisy.zarr
            - s3://BUCKET/clean.zarr
            - --scheduler=tls://denoise-scheduler:8786
            - --tls-ca-file=/tls/ca.pem
            - --tls-cert=/tls/member.pem
            - --tls-key=/tls/member.key
          envFrom: &storage  # AWS_ACCESS_KEY_ID and the like, if the pods have no cloud identity.
            - secretRef:
                name: gigadenoise-storage
                optional: true
          volumeMounts: &mounts
            - name: tls
              mountPath: /tls
              readOnly: true
          resources: &steering
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
  cluster:
    spec:
      worker:
        replicas: 10
        spec:
          securityContext: *unprivileged
          volumes: *volumes
          containers:
            - name: worker
              image: *image
              args:
                - dask
                - worker
                - tls://denoise-scheduler:8786
                - --name=$(DASK_WORKER_NAME)
                - --nthreads=8
                - --memory-limit=8GiB
                - --no-dashboard
                - --dashboard-address=127.0.0.1:0
                - --tls-ca-file=/tls/ca.pem
                - --tls-cert=/tls/member.pem
                - --tls-key=/tls/member.key
              envFrom: *storage
              volumeMounts: *mounts
              resources:
                requests: {cpu: "8", memory: 8Gi}
                limits: {memory: 8Gi}
      scheduler:
        spec:
          securityContext: *unprivileged
          volumes: *volumes
          containers:
            - name: scheduler
              image: *image
              args:
                - dask
                - scheduler
                - --protocol=tls
                - --dashboard-address=127.0.0.1:8787
                - --tls-ca-file=/tls/ca.pem
                - --tls-cert=/tls/member.pem
                - --tls-key=/tls/member.key
              envFrom: *storage
              volumeMounts: *mounts
              resources: *steering
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: denoise
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
