# A rule file for Prometheus, and the spec of the chart's PrometheusRule. No rule depends on a job's name.
groups:
  - name: pollard
    rules:
      - alert: PollardAgentDown
        expr: up == 0 and on (job, instance) last_over_time(pollard_build_info[1d])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The agent at {{ $labels.instance }} cannot be scraped.
      - alert: PollardInputFailing
        expr: node_scrape_collector_success == 0 and on (job, instance) pollard_build_info
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The input {{ $labels.collector }} fails at {{ $labels.instance }}.
          description: "`pollardctl status` and the agent's log say why."
      - alert: PollardOutputDisconnected
        expr: pollard_output_connected == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The output {{ $labels.output }} at {{ $labels.instance }} does not reach its peer.
          description: Values wait in its queue, and are dropped once that is full.
      - alert: PollardOutputDropping
        expr: increase(pollard_output_dropped_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The output {{ $labels.output }} at {{ $labels.instance }} is losing values.
      - alert: PollardResourceNotReady
        expr: max by (kind, name) (pollard_operator_resource_ready) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.kind }} {{ $labels.name }} is not Ready.
          description: Its conditions say why.
  - name: pollard-containers
    rules:
      # The kubelet, if it is scraped too, gives 0 for no limit.
      - alert: ContainerNearMemoryLimit
        expr: |
          max by (namespace, pod, container) (
            container_memory_working_set_bytes{container!=""} / (container_spec_memory_limit_bytes > 0)
          ) > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.container }} in {{ $labels.namespace }}/{{ $labels.pod }} uses {{ $value | humanizePercentage }} of its memory limit."
      - alert: ContainerThrottled
        expr: |
          max by (namespace, pod, container) (
            rate(container_cpu_cfs_throttled_periods_total{container!=""}[5m]) / rate(container_cpu_cfs_periods_total[5m])
          ) > 0.5
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.container }} in {{ $labels.namespace }}/{{ $labels.pod }} reaches its CPU limit in {{ $value | humanizePercentage }} of periods."
      # The first finds a kill that has ended the container, and the second one that it has survived.
      - alert: PodKilledForMemory
        expr: |
          group by (namespace, pod, container) (
            time() - container_last_termination_timestamp_seconds{reason="OOMKilled"} < 600
            or increase(container_oom_events_total{container!=""}[10m]) > 0
          )
        labels: {severity: warning}
        annotations:
          summary: A process of {{ $labels.container }} in {{ $labels.namespace }}/{{ $labels.pod }} was killed for lack of memory.
  - name: pollard-nodes
    rules:
      # node-mixin has no alert for this: it only leaves read-only file systems out of its others.
      - alert: FileSystemTurnedReadOnly
        expr: |
          node_filesystem_readonly == 1
          and on (job, instance, device, mountpoint) min_over_time(node_filesystem_readonly[1d]) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.mountpoint }} at {{ $labels.instance }} has turned read-only, as a file system does after an error."
