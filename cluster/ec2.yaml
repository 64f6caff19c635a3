# Virtual machines on AWS, with private addresses only. Run the command inside the same VPC, with
# dask-cloudprovider[aws] and cryptography installed. The subnet needs a NAT gateway, to install
# Docker and pull the image, and an S3 gateway endpoint, to keep the pixels off that gateway.
#
#   gigadenoise denoise s3://BUCKET/SOURCE s3://BUCKET/TARGET --cluster cluster/ec2.yaml
class: dask_cloudprovider.aws.EC2Cluster
options:
  region: eu-west-1
  vpc: vpc-REPLACE
  subnet_id: subnet-REPLACE
  # Give a group that admits only its own members, this host among them. With none given,
  # the library makes one that opens the scheduler's ports to every address.
  security_groups: [sg-REPLACE]
  use_private_ip: true
  iam_instance_profile:       # A role that may read and write the bucket: no keys are passed.
    Name: REPLACE
  # Built from cluster/Dockerfile, with the PYTHON and DASK of the machine that runs the command.
  docker_image: registry.example.com/gigadenoise:0.1.0
  scheduler_instance_type: m7a.large
  worker_instance_type: c7a.4xlarge
  scheduler_options:
    dashboard_address: 127.0.0.1:8787
    idle_timeout: 30m         # If this command is killed, the machines shut themselves down.
  worker_options:
    death_timeout: 300
workers: 10
tls: temporary
