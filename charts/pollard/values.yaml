# Values at the top level are the agent's, under the names that the node-exporter chart uses.
# What to collect and where to send it is not set here, but in PluginConfig, OutputConfig and RuleConfig resources.

# One image holds the agent, the operator and the RRD store. None is published: build it, then load or push it.
image:
  registry: localhost
  repository: pollard
  # The chart's appVersion if empty.
  tag: ""
  # sha256:..., used instead of the tag.
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

nameOverride: ""
fullnameOverride: ""
commonLabels: {}

# The spec of a PluginConfig below all others, such as {interval: 30s, plugins: {irq: {}}}. Changing it restarts no pod.
config: {}
# Whether the default inputs run beside those that `config` and PluginConfigs name.
defaultInputs: true

# What resources may make the agents do. Whoever can write a resource gets this on every node.
allow:
  # Programs that may be run.
  programs: []
  # Files and folders that may be read.
  paths: []

# Access to the node. docs/chart.md says what is lost without each.
hostNetwork: true
hostPID: false
hostIPC: false
hostRootFsMount:
  enabled: true
  # None where the node's / is a private mount, as on Docker Desktop.
  mountPropagation: HostToContainer
hostProcFsMount:
  enabled: true
hostSysFsMount:
  enabled: true
# Turns on the input systemd, and lets it use the node's D-Bus. The agent then runs as user 65534, which D-Bus knows.
systemd:
  enabled: false
# Turns on the input pod_storage, and lets it ask the kubelet how full volumes are.
kubeletStats:
  enabled: false
  # For kubelets whose certificates are self-signed, as is usual with kubeadm and kind.
  insecureSkipVerify: false

# Holds the last good configuration, undelivered values and local RRD files.
state:
  # hostPath outlives the pod, and needs an init container that runs as root with CHOWN alone. emptyDir needs neither.
  type: hostPath
  hostPath: /var/lib/pollard
  emptyDir: {}
  # Disk for each output's undelivered values, which then outlast a restart. "0" keeps them in memory alone.
  spoolSize: 64Mi

# For a node with 110 pods; docs/performance.md has the figures.
resources:
  requests: {cpu: 10m, memory: 64Mi}
  limits: {memory: 256Mi}
nodeSelector:
  kubernetes.io/os: linux
# Fargate and virtual nodes have no kernel to read.
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms:
        - matchExpressions:
            - {key: eks.amazonaws.com/compute-type, operator: NotIn, values: [fargate]}
            - {key: type, operator: NotIn, values: [virtual-kubelet]}
tolerations:
  - operator: Exists
priorityClassName: ""
podLabels: {}
podAnnotations: {}
extraArgs: []
# Names and values.
env: {}
extraVolumes: []
extraVolumeMounts: []
updateStrategy:
  type: RollingUpdate
  rollingUpdate:
    maxUnavailable: 10%
livenessProbe: {periodSeconds: 20, timeoutSeconds: 5, failureThreshold: 3}
readinessProbe: {periodSeconds: 5, timeoutSeconds: 5, failureThreshold: 3}

# These two apply to the operator and the store as well. Each of the three can replace fields of them, or remove one
# with null, under its own key: agent, operator or store.
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  seccompProfile: {type: RuntimeDefault}
containerSecurityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
agent:
  securityContext: {}
  containerSecurityContext: {}
# The agent's alone. Where SELinux is enforced, {type: spc_t} lets it read the node's files and write its state.
seLinuxOptions: {}
openshift:
  # Adds a SecurityContextConstraints and the type spc_t for the agent, and leaves the others' user ids to OpenShift.
  enabled: false

# All IPv6 and IPv4 addresses. It also works on a node without IPv6.
listenAddress: "[::]"
service:
  enabled: true
  type: ClusterIP
  # The agent listens on it too; with hostNetwork it must be free on every node.
  port: 9103
  annotations: {}

# For the Prometheus operator. Turn on one of the two monitors.
prometheus:
  # Whether the monitors scrape /metrics/cadvisor beside /metrics.
  cadvisor: true
  # Gives the pages the jobs that kube-prometheus-stack selects. docs/prometheus.md says what to turn off there.
  kubePrometheusStack: false
  # A PrometheusRule with the alerts of files/alerts.yaml.
  rules:
    enabled: false
    additionalLabels: {}
  monitor:
    enabled: false
    additionalLabels: {}
    interval: ""
    scrapeTimeout: ""
    relabelings: []
    metricRelabelings: []
    # For agents whose port has TLS or a password.
    scheme: ""
    tlsConfig: {}
    authorization: {}
    basicAuth: {}
  podMonitor:
    enabled: false
    additionalLabels: {}
    interval: ""
    scrapeTimeout: ""
    relabelings: []
    metricRelabelings: []
    # For agents whose port has TLS or a password.
    scheme: ""
    tlsConfig: {}
    authorization: {}
    basicAuth: {}

# A ConfigMap with files/dashboard.json, for the sidecar of Grafana's chart.
dashboard:
  enabled: false
  # The release's if empty.
  namespace: ""
  labels:
    grafana_dashboard: "1"
  annotations: {}

# Admits only scrapes to the agents and the operator. Most network plugins apply it to agents only without hostNetwork.
networkPolicy:
  enabled: false
  # Who may scrape, as NetworkPolicy peers. Everyone if empty.
  from: []
  # More ingress rules for the agents, for inputs that listen.
  extraIngress: []

operator:
  # One leads; the others stand by.
  replicas: 1
  # How long after a leader's last sign of life another takes over, in seconds.
  leaseDuration: 15
  # It peaks at 49 MB with 5,000 nodes.
  resources:
    requests: {cpu: 10m, memory: 64Mi}
    limits: {memory: 256Mi}
  nodeSelector:
    kubernetes.io/os: linux
  affinity: {}
  # Unless these say otherwise, the pod is replaced 5 s after its node is found not Ready.
  tolerations: []
  priorityClassName: ""
  podLabels: {}
  podAnnotations: {}
  securityContext: {}
  containerSecurityContext: {}
  extraArgs: []
  env: {}
  livenessProbe: {periodSeconds: 20, timeoutSeconds: 5, failureThreshold: 3}
  readinessProbe: {periodSeconds: 5, timeoutSeconds: 5, failureThreshold: 3}

# The pods that the operator runs for an rrd output with a claim. docs/rrd.md says how to size them.
store:
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 1Gi}
  nodeSelector:
    kubernetes.io/os: linux
  affinity: {}
  tolerations: []
  priorityClassName: ""
  podLabels: {}
  podAnnotations: {}
  securityContext: {}
  containerSecurityContext: {}

crds:
  # They are upgraded with the release and kept, with your resources, when it is uninstalled.
  install: true
rbac:
  create: true
# A ValidatingAdmissionPolicy that lets each agent write only its own report.
admissionPolicy:
  enabled: true
