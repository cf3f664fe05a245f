# Warns of full disks and of containers near their memory limit. The alerts show in
# `kubectl describe node` and `kubectl describe pod`, and go to an Alertmanager.
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata: {name: percentages-for-alerts}
spec:
  percentages: [df, cgroups]
---
apiVersion: pollard.dev/v1alpha1
kind: RuleConfig
metadata: {name: disks-and-pods}
spec:
  thresholds:
    - {alert: DiskFull, plugin: df, type: percent_bytes, typeInstance: used, warningMax: 80, failureMax: 90}
    - alert: NearMemoryLimit
      plugin: k8s_container
      type: percent
      typeInstance: memory_of_limit
      labels: {namespace: shop}
      warningMax: 90
      hysteresis: 5
---
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata: {name: alerts}
spec:
  alertmanager: {url: "http://alertmanager-operated.monitoring:9093"}
