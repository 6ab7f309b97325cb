# Eight GPUs that train and up to four that complete maps, with mutual TLS and autoscaling.
#
# It needs NVIDIA's device plugin, KEDA, the metrics server, the Prometheus operator in the
# namespace `monitoring`, and the four Secrets that are named below.

store:
  url: s3://maps/rfmap
  existingSecret: rfmap-store
  readOnlySecret: rfmap-store-read-only
  env:
    AWS_REGION: us-east-1

tokens:
  existingSecret: rfmap-own-tokens

tls:
  existingSecret: rfmap-tls
  mutual: true

networkPolicy:
  metricsFrom:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}

prometheus:
  url: http://prometheus-operated.monitoring:9090
  podMonitor:
    enabled: true
    # What your Prometheus's podMonitorSelector asks for.
    labels: {release: prometheus}

# A rank keeps at most eight workers busy, so they are few and large.
worker:
  replicas: 2
  resources:
    requests: {cpu: 16, memory: 4Gi}
    limits: {memory: 8Gi}
  autoscaling:
    enabled: true
    maxReplicas: 32

trainer:
  replicas: 8
  device: cuda
  sharedMemory: 4Gi
  env:
    NCCL_SOCKET_IFNAME: eth0
    NCCL_DEBUG: WARN
  resources:
    requests: {cpu: 4, memory: 16Gi}
    limits: {memory: 16Gi}

completion:
  replicas: 2
  device: cuda
  resources:
    requests: {cpu: 4, memory: 12Gi}
    limits: {memory: 12Gi}
  autoscaling:
    enabled: true
    maxReplicas: 4
