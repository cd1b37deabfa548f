# Any number of workers. They wait for the secret `hypermatch-access`, and need no volume.
# A Job would not do: an evicted worker exits with 0, and would not be replaced.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: hypermatch-workers
spec:
  replicas: 8
  selector:
    matchLabels:
      app.kubernetes.io/name: hypermatch
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: hypermatch
        app.kubernetes.io/component: worker
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: worker
          image: hypermatch
          args:
            - worker
            - /access/access.json
            - --log-format=json
          # Threads and the cache follow these limits.
          resources:
            limits:
              cpu: 1
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: access
              mountPath: /access
              readOnly: true
      volumes:
        - name: access
          secret:
            secretName: hypermatch-access
            defaultMode: 0440
