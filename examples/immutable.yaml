# Proves one new Pod, then a whole new set, before any old one is touched.
apiVersion: fleetroll.dev/v1alpha1
kind: Fleet
metadata:
  name: api
spec:
  replicas: 3
  strategy:
    type: Immutable
  health:
    http: {port: 8080, path: /healthz}
    consecutiveChecks: 3
    interval: 2s
  pods:
    template:
      metadata:
        labels: {app: api}
      spec:
        containers:
          - name: app
            image: localhost/app:1
            ports:
              - containerPort: 8080
            readinessProbe:
              httpGet: {path: /healthz, port: 8080}
              periodSeconds: 1
---
apiVersion: v1
kind: Service
metadata:
  name: api
spec:
  selector: {app: api}
  ports:
    - {port: 80, targetPort: 8080}
