# For `promtool test rules`.
rule_files:
  - ../../config/alerts.yml
evaluation_interval: 1m

tests:
  - name: an idle lossy link fires, but not a nearly clean one, a drained one or one burst
    interval: 1m
    input_series:
      - series: clogb_link_sent_packets_total{instance="a",neighbour="b",interface="bad"}
        values: 0x30
      - series: clogb_link_lost_packets_total{instance="a",neighbour="b",interface="bad"}
        values: 0x30
      - series: clogb_link_sent_probes_total{instance="a",neighbour="b",interface="bad"}
        values: 0+600x30
      - series: clogb_link_lost_probes_total{instance="a",neighbour="b",interface="bad"}
        values: 0+60x30
      - series: clogb_link_up{instance="a",neighbour="b",interface="bad"}
        values: 1x30
      - series: clogb_link_drained{instance="a",neighbour="b",interface="bad"}
        values: 0x30
      - series: clogb_link_sent_packets_total{instance="a",neighbour="b",interface="good"}
        values: 0+60000x30
      - series: clogb_link_lost_packets_total{instance="a",neighbour="b",interface="good"}
        values: 0+60x30
      - series: clogb_link_sent_probes_total{instance="a",neighbour="b",interface="good"}
        values: 0+600x30
      - series: clogb_link_lost_probes_total{instance="a",neighbour="b",interface="good"}
        values: 0x30
      - series: clogb_link_up{instance="a",neighbour="b",interface="good"}
        values: 1x30
      - series: clogb_link_drained{instance="a",neighbour="b",interface="good"}
        values: 0x30
      - series: clogb_link_sent_packets_total{instance="a",neighbour="b",interface="drained"}
        values: 0x30
      - series: clogb_link_lost_packets_total{instance="a",neighbour="b",interface="drained"}
        values: 0x30
      - series: clogb_link_sent_probes_total{instance="a",neighbour="b",interface="drained"}
        values: 0+600x30
      - series: clogb_link_lost_probes_total{instance="a",neighbour="b",interface="drained"}
        values: 0+300x30
      - series: clogb_link_up{instance="a",neighbour="b",interface="drained"}
        values: 1x30
      - series: clogb_link_drained{instance="a",neighbour="b",interface="drained"}
        values: 1x30
      - series: clogb_link_sent_packets_total{instance="a",neighbour="b",interface="burst"}
        values: 0+60000x30
      - series: clogb_link_lost_packets_total{instance="a",neighbour="b",interface="burst"}
        values: 0x12 50000x17
      - series: clogb_link_sent_probes_total{instance="a",neighbour="b",interface="burst"}
        values: 0+600x30
      - series: clogb_link_lost_probes_total{instance="a",neighbour="b",interface="burst"}
        values: 0x30
      - series: clogb_link_up{instance="a",neighbour="b",interface="burst"}
        values: 1x30
      - series: clogb_link_drained{instance="a",neighbour="b",interface="burst"}
        values: 0x30
    alert_rule_test:
      - {eval_time: 5m, alertname: ClogbLinkLossy, exp_alerts: []}
      - eval_time: 16m
        alertname: ClogbLinkLossy
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, neighbour: b, interface: bad}
            exp_annotations:
              summary: a loses 10% of what it sends to b on bad
              description: Run `clogbctl links` there for a diagnosis.

  - name: lasting route changes fire, but not one burst or a restart
    interval: 1m
    input_series:
      - series: clogb_route_changes_total{instance="flapping"}
        values: 0+4x30
      - series: clogb_route_changes_total{instance="burst"}
        values: 0x17 200x12
      - series: clogb_route_changes_total{instance="restarted"}
        values: 900x17 40x12
    alert_rule_test:
      - eval_time: 20m
        alertname: ClogbRoutesFlapping
        exp_alerts:
          - exp_labels: {severity: warning, instance: flapping}
            exp_annotations:
              summary: Routes on flapping keep changing
              description: Run `clogbctl events` there for the cause of each change.

  - name: a router left alone fires after two minutes
    interval: 1m
    input_series:
      - series: clogb_neighbours_up{instance="a"}
        values: 2 2 0x5
    alert_rule_test:
      - {eval_time: 3m, alertname: ClogbNoNeighbours, exp_alerts: []}
      - eval_time: 4m
        alertname: ClogbNoNeighbours
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a has no neighbour
              description: Run `clogbctl` there for the cause and the cure.

  - name: an uplink that stays down fires after five minutes, and a router with no mesh is not alone
    interval: 1m
    input_series:
      - series: clogb_uplink_up{instance="a", interface="wan", family="4"}
        values: 1 1 0x8
      - series: clogb_neighbours_up{instance="a"}
        values: 0x10
      - series: clogb_uplinks_only{instance="a"}
        values: 1x10
    alert_rule_test:
      - {eval_time: 6m, alertname: ClogbUplinkDown, exp_alerts: []}
      - {eval_time: 6m, alertname: ClogbNoNeighbours, exp_alerts: []}
      - eval_time: 7m
        alertname: ClogbUplinkDown
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, interface: wan, family: "4"}
            exp_annotations:
              summary: wan of a is down for IPv4
              description: Run `clogbctl uplinks` there for the diagnosis.
