{{- $hostPathState := eq .Values.state.type "hostPath" }}
{{- $podContext := include "pollard.context" (list $ "agent" "securityContext") | fromJson }}
{{- $containerContext := include "pollard.context" (list $ "agent" "containerSecurityContext") | fromJson }}
{{- $user := hasKey $containerContext "runAsUser" | ternary $containerContext.runAsUser $podContext.runAsUser }}
{{- $mountsBus := and (.Values.systemd).enabled (not .Values.hostRootFsMount.enabled) }}
{{- $seesNode := or .Values.hostRootFsMount.enabled .Values.hostProcFsMount.enabled -}}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "pollard.metadata" (list $ "agent") | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "pollard.selector" (list $ "agent") | nindent 6 }}
  updateStrategy:
    {{- if eq .Values.updateStrategy.type "OnDelete" }}
    type: OnDelete
    {{- else }}
    {{- toYaml .Values.updateStrategy | nindent 4 }}
    {{- end }}
  template:
    {{- include "pollard.pod" (list $ "agent" .Values) | nindent 4 }}
      hostNetwork: {{ .Values.hostNetwork }}
      hostPID: {{ .Values.hostPID }}
      hostIPC: {{ .Values.hostIPC }}
      # Brokers are named by their Services.
      dnsPolicy: {{ ternary "ClusterFirstWithHostNet" "ClusterFirst" .Values.hostNetwork }}
      {{- if $hostPathState }}
      # The kubelet makes a hostPath folder root's, whatever fsGroup says.
      initContainers:
        - name: own-state
          image: {{ include "pollard.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [pollard-operator, chown, /var/lib/pollard]
          args:
            - --user={{ required "state.type hostPath needs securityContext.runAsUser" $user | int64 }}
          terminationMessagePolicy: FallbackToLogsOnError
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            runAsNonRoot: false
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL], add: [CHOWN]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/pollard}
      {{- end }}
      containers:
        - {{ include "pollard.container" (list $ "agent" .Values) | indent 10 | trim }}
            - {name: POLLARD_POD_UID, valueFrom: {fieldRef: {fieldPath: metadata.uid}}}
            - {name: POLLARD_NODE_NAME, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
            # As variables, these reach `kubectl exec ... pollard-agent once` too.
            - {name: POLLARD_HOST_ROOT, value: {{ ternary "/host" "/" $seesNode }}}
            - {name: POLLARD_STATE_DIR, value: /var/lib/pollard}
            - {name: POLLARD_SPOOL_SIZE, value: {{ .Values.state.spoolSize | toJson | trimAll "\"" | quote }}}
            - {name: POLLARD_SOCKET, value: /run/pollard/control.sock}
          args:
            - --bundle={{ include "pollard.fullname" . }}-bundle
            {{- $address := trimAll "[]" .Values.listenAddress }}
            - --listen={{ contains ":" $address | ternary (printf "[%s]" $address) $address }}:{{ .Values.service.port }}
            {{- range .Values.allow.programs }}
            - {{ printf "--allow-program=%s" . | quote }}
            {{- end }}
            {{- range .Values.allow.paths }}
            - {{ printf "--allow-path=%s" . | quote }}
            {{- end }}
            {{- if (.Values.systemd).enabled }}
            - --allow-path=/run/dbus/system_bus_socket
            {{- end }}
            {{- with .Values.extraArgs }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: metrics, containerPort: {{ .Values.service.port }}}
          volumeMounts:
            - {name: state, mountPath: /var/lib/pollard}
            - {name: run, mountPath: /run/pollard}
            {{- if .Values.hostRootFsMount.enabled }}
            - name: root
              mountPath: /host
              readOnly: true
              mountPropagation: {{ .Values.hostRootFsMount.mountPropagation }}
              {{- /* Kubernetes refuses it on a mount that follows the node's. */}}
              {{- if eq .Values.hostRootFsMount.mountPropagation "None" }}
              recursiveReadOnly: IfPossible
              {{- end }}
            {{- end }}
            {{- if .Values.hostProcFsMount.enabled }}
            - {name: proc, mountPath: /host/proc, readOnly: true, recursiveReadOnly: IfPossible}
            {{- end }}
            {{- if .Values.hostSysFsMount.enabled }}
            - {name: sys, mountPath: /host/sys, readOnly: true, recursiveReadOnly: IfPossible}
            {{- end }}
            {{- if $mountsBus }}
            - {name: dbus, mountPath: {{ ternary "/host" "" $seesNode }}/run/dbus, readOnly: true}
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        {{- if $hostPathState }}
        - {name: state, hostPath: {path: {{ quote .Values.state.hostPath }}, type: DirectoryOrCreate}}
        {{- else }}
        - {name: state, emptyDir: {{ toJson .Values.state.emptyDir }}}
        {{- end }}
        - {name: run, emptyDir: {medium: Memory, sizeLimit: 1Mi}}
        {{- if .Values.hostRootFsMount.enabled }}
        - {name: root, hostPath: {path: /}}
        {{- end }}
        {{- if .Values.hostProcFsMount.enabled }}
        - {name: proc, hostPath: {path: /proc}}
        {{- end }}
        {{- if .Values.hostSysFsMount.enabled }}
        - {name: sys, hostPath: {path: /sys}}
        {{- end }}
        {{- if $mountsBus }}
        - {name: dbus, hostPath: {path: /run/dbus}}
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
