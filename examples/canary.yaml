# Holds at 20% for two minutes and at 50% until promoted, with Beanstalk's twelve checks for each batch.
apiVersion: fleetroll.dev/v1alpha1
kind: Fleet
metadata:
  name: checkout
spec:
  replicas: 10
  strategy:
    maxTotal: 130%
    checkpoints:
      - {percent: 20, delay: 2m}
      - {percent: 50}
    bakeTime: 3m
  health:
    consecutiveChecks: 12
  pods:
    template:
      metadata:
        labels: {app: checkout}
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
  name: checkout
spec:
  selector: {app: checkout}
  ports:
    - {port: 80, targetPort: 8080}
