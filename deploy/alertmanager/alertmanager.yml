route:
  receiver: service-owners
  group_by: [alertname]
  routes:
    # One notification for each outage, sent at once.
    - matchers: ['alertname =~ "VoltwatchOutage|VoltwatchOutageOpen"']
      receiver: control-room
      group_by: [feeder, alarm]
      group_wait: 0s
      group_interval: 1m
    - matchers: ['alertname = "VoltwatchFeederBlind"']
      receiver: control-room

# With no worker every feeder lags and goes blind, and the cause is the one thing worth saying.
inhibit_rules:
  - source_matchers: ['alertname = "VoltwatchNoWorker"']
    target_matchers: ['alertname =~ "VoltwatchLagging|VoltwatchFeederBlind"']
    equal: [job]

# Alerts show only on Alertmanager's own page until these have `email_configs`, `webhook_configs` or the like.
receivers:
  - name: control-room
  - name: service-owners
