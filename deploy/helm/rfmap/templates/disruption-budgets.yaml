{{- /* A budget on the one coordinator could only block a drain, and groups train on without it. */}}
{{- range $role := list "worker" "trainer" "completion" }}
{{- $it := dict "root" $ "role" $role }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "rfmap.metadata" $it | nindent 2 }}
spec:
  maxUnavailable: {{ (get $.Values $role).maxUnavailable }}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "rfmap.selector" $it | nindent 6 }}
{{- end }}
