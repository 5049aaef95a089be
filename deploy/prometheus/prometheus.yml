global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # Every API process gives the same figures, those of the workers and deliverers among them.
  - job_name: voltwatch
    authorization:
      credentials_file: /run/voltwatch/token
    static_configs:
      - targets: ["api:8000"]
