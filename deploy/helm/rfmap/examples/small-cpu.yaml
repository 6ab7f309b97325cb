# A cluster with about five free cores and no GPU, beside an S3 server. It needs no operator.
#
#   kubectl create secret generic rfmap-store \
#     --from-literal AWS_ACCESS_KEY_ID=... --from-literal AWS_SECRET_ACCESS_KEY=...

store:
  url: s3://maps/rfmap
  existingSecret: rfmap-store
  env:
    AWS_ENDPOINT_URL: http://s3:9000
    AWS_REGION: us-east-1

worker:
  replicas: 1
  resources:
    requests: {cpu: 1, memory: 256Mi}
    limits: {memory: 1Gi}

trainer:
  replicas: 2
  sharedMemory: 64Mi
  resources:
    requests: {cpu: 1, memory: 1Gi}
    limits: {memory: 2Gi}

completion:
  replicas: 1
  extraArgs: [--max-held-mib=512]
  resources:
    requests: {cpu: 1, memory: 1Gi}
    limits: {memory: 2Gi}
