# One run: a volume with the meshes in /data/meshes, its coordinator, and the name that workers dial.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: hypermatch-data
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 50Gi
---
apiVersion: v1
kind: Service
metadata:
  name: hypermatch-coordinator
spec:
  selector:
    app.kubernetes.io/name: hypermatch
    app.kubernetes.io/component: coordinator
  ports:
    - name: grpc
      port: 7000
    - name: metrics
      port: 9464
---
apiVersion: batch/v1
kind: Job
metadata:
  name: hypermatch-coordinator
spec:
  # A coordinator that is killed resumes, up to so many times.
  backoffLimit: 20
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions:
          - type: DisruptionTarget
      # 1 is a finished run with failed rows, and 2 needs a person. Another start would end alike.
      - action: FailJob
        onExitCodes:
          containerName: coordinator
          operator: In
          values: [1, 2]
  template:
    metadata:
      labels:
        app.kubernetes.io/name: hypermatch
        app.kubernetes.io/component: coordinator
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        # Otherwise each restart would let the group read the secret and the key.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: coordinator
          image: hypermatch
          args:
            - coordinator
            - /data/meshes
            - --out=/data/run
            - --listen=0.0.0.0:7000
            - --advertise=hypermatch-coordinator:7000
            - --metrics=0.0.0.0:9464
            - --log-format=json
          ports:
            - name: grpc
              containerPort: 7000
            - name: metrics
              containerPort: 9464
          resources:
            requests:
              cpu: 1
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: data
              mountPath: /data
      volumes:
        - name: data
          persistentVolumeClaim:
            claimName: hypermatch-data
