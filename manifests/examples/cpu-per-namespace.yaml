# The cores that each namespace uses on each node: container_cpu_usage_seconds:rate_sum on /metrics.
apiVersion: pollard.dev/v1alpha1
kind: RuleConfig
metadata: {name: cpu-per-namespace}
spec:
  aggregations:
    - name: container_cpu_usage_seconds_total
      labels: {container: /./}
      groupBy: [host]
      groupByLabels: [namespace]
      calculateSum: true
