{{- /* The rate of a "metric" in each pod of a role, reduced by "over". */}}
{{- define "rfmap.trigger" -}}
{{- $prometheus := .root.Values.prometheus }}
{{- $pods := printf "namespace=%q,pod=~\"%s-[^-]+(-[^-]+)?\"" .root.Release.Namespace (include "rfmap.name" .) -}}
- type: prometheus
  name: {{ .name }}
  metricType: {{ ternary "AverageValue" "Value" (eq .over "sum") }}
  metadata:
    serverAddress: {{ quote $prometheus.url }}
    query: {{ printf "%s(rate(%s{%s}[2m]))" .over .metric $pods | squote }}
    threshold: {{ quote .threshold }}
  {{- with $prometheus.triggerAuthentication }}
    authModes: bearer
  authenticationRef: {name: {{ quote . }}}
  {{- end }}
{{- end }}

{{- range $role := list "worker" "completion" }}
{{- $it := dict "root" $ "role" $role }}
{{- $own := get $.Values $role }}
{{- $scaling := $own.autoscaling }}
{{- if $scaling.enabled }}
{{- if not $.Values.prometheus.url }}
{{- fail (printf "%s.autoscaling needs prometheus.url" $role) }}
{{- end }}
{{- if or (lt (int $own.replicas) 1) (gt (int $own.replicas) (int $scaling.maxReplicas)) }}
{{- fail (printf "%s.replicas must be from 1 to %s.autoscaling.maxReplicas" $role $role) }}
{{- end }}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "rfmap.metadata" $it | nindent 2 }}
spec:
  scaleTargetRef: {name: {{ include "rfmap.name" $it }}}
  minReplicaCount: {{ int $own.replicas }}
  maxReplicaCount: {{ int $scaling.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      # Waiting leaps at a small shortage, so each step is bounded, and lasts one window of the rate.
      behavior:
        scaleUp:
          policies: [{type: Percent, value: 100, periodSeconds: 120}]
        scaleDown:
          stabilizationWindowSeconds: 300
          policies: [{type: Percent, value: 25, periodSeconds: 120}]
  triggers:
    {{- if eq $role "worker" }}
    # Seconds a second are a share of the time. The rank that waits most holds up its group.
    {{- include "rfmap.trigger" (dict
      "root" $ "role" "trainer" "name" "data-wait" "over" "max"
      "metric" "rfmap_trainer_data_wait_seconds_total" "threshold" $scaling.dataWaitShare
    ) | nindent 4 }}
    {{- else }}
    # Seconds of waiting a second are the mean length of the queue (Little's law).
    {{- include "rfmap.trigger" (dict
      "root" $ "role" $role "name" "queue" "over" "sum"
      "metric" "rfmap_queue_seconds_sum" "threshold" $scaling.waitingRequests
    ) | nindent 4 }}
    {{- include "rfmap.trigger" (dict
      "root" $ "role" $role "name" "refusals" "over" "sum"
      "metric" "rfmap_refusals_total" "threshold" $scaling.refusalsPerSecond
    ) | nindent 4 }}
    {{- end }}
    - type: cpu
      metricType: Utilization
      metadata: {value: {{ quote $scaling.cpuPercent }}}
{{- end }}
{{- end }}
