# Needs a Secret named `voltwatch`, and an image in your own registry: see docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: voltwatch
resources: [redis.yaml, api.yaml, worker.yaml]
images:
  - name: voltwatch
    newName: registry.example/voltwatch
