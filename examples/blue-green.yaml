# Starts a whole new set out of service, switches when promoted, and keeps the old set for a quick way back.
apiVersion: fleetroll.dev/v1alpha1
kind: Fleet
metadata:
  name: shop
spec:
  replicas: 3
  strategy:
    type: BlueGreen
    checkpoints:
      - percent: 100
    bakeTime: 10s
  pods:
    template:
      metadata:
        labels: {app: shop}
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
  name: shop
spec:
  selector: {app: shop}
  ports:
    - {port: 80, targetPort: 8080}
