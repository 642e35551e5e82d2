# Prometheus alert rules for clogbd. List this file under `rule_files`.
groups:
  - name: clogb
    rules:
      # From the totals, not the smoothed gauge, so that a burst between two scrapes counts.
      # Probes are included: once traffic has left a bad link, they are all that crosses it.
      - alert: ClogbLinkLossy
        expr: |
          (rate(clogb_link_lost_packets_total[5m]) + rate(clogb_link_lost_probes_total[5m]))
            / (rate(clogb_link_sent_packets_total[5m]) + rate(clogb_link_sent_probes_total[5m]))
            > 0.02
          and clogb_link_up == 1
          and clogb_link_drained == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.instance }} loses {{ $value | humanizePercentage }} of what it sends to
            {{ $labels.neighbour }} on {{ $labels.interface }}
          description: Run `clogbctl links` there for a diagnosis.

      # One failure and its repair, or a restart, makes a burst of changes and then stops. The
      # burst leaves the window before `for` has passed, so only lasting movement fires.
      - alert: ClogbRoutesFlapping
        expr: increase(clogb_route_changes_total[5m]) > 5
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Routes on {{ $labels.instance }} keep changing
          description: Run `clogbctl events` there for the cause of each change.

      - alert: ClogbNoNeighbours
        expr: clogb_neighbours_up == 0 unless clogb_uplinks_only == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has no neighbour"
          description: Run `clogbctl` there for the cause and the cure.

      - alert: ClogbUplinkDown
        expr: clogb_uplink_up == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.interface }} of {{ $labels.instance }} is down for IPv{{ $labels.family }}"
          description: Run `clogbctl uplinks` there for the diagnosis.
