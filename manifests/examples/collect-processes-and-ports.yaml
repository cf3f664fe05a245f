# What the kubelet and the container runtime use, and the connections to two ports.
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata:
  name: processes-and-ports
spec:
  plugins:
    processes:
      processes:
        - name: kubelet
      processMatches:
        - {name: runtime, regex: "containerd|crio"}
    tcpconns:
      localPorts: [10250]
      remotePorts: [6443]
