apiVersion: v1
kind: Namespace
metadata:
  name: pollard
  labels:
    # The agent mounts host paths, which only this level allows.
    pod-security.kubernetes.io/enforce: privileged
