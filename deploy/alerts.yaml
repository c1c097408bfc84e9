# Prometheus rules for nodes that are scraped as the job "payhub". docs/runbook.md has a section for each.
# Every node reports the same gauges from the database, hence max.
groups:
  - name: payhub
    rules:
      - alert: PayhubDown
        expr: absent(up{job="payhub"} == 1)
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "No node of the hub answers."
      - alert: PayhubPostgresDown
        expr: payhub_server_up{server="postgres"} == 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} cannot reach Postgres."
      - alert: PayhubNATSDown
        expr: payhub_server_up{server="nats"} == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} cannot reach NATS."
      - alert: PayhubRedisDown
        expr: payhub_server_up{server="redis"} == 0
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} cannot reach Redis."
      - alert: PayhubRequestsFail
        expr: sum(rate(payhub_http_request_seconds_count{status=~"5.."}[5m])) / sum(rate(payhub_http_request_seconds_count{route!~"/healthz|/readyz|/metrics"}[5m])) > 0.02
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "More than 2% of requests fail."
      - alert: PayhubRequestsSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(payhub_http_request_seconds_bucket{route=~"/notify/.*|/v1/customers/.*"}[5m]))) > 1
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "Requests that wait for no provider take over a second."
      - alert: PayhubShedding
        expr: sum by (code) (rate(payhub_refused_total{code!="rate_limited"}[2m])) > 0
        for: 3m
        labels: {severity: page}
        annotations:
          summary: "The hub refuses work with {{ $labels.code }}."
      - alert: PayhubKeyRateLimited
        expr: sum(rate(payhub_refused_total{code="rate_limited"}[5m])) > 1
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "A key keeps passing its rate limit."
      - alert: PayhubOutboxOld
        expr: max by (stream) (payhub_oldest_job_seconds{stream!~"RECONCILE|SYNC"}) > 120 or max by (stream) (payhub_oldest_job_seconds{stream="SYNC"}) > 3600
        for: 3m
        labels: {severity: page}
        annotations:
          summary: "A job on {{ $labels.stream }} has been due for too long."
      - alert: PayhubBacklogGrowing
        expr: sum(max by (stream) (payhub_jobs_due)) > 20000
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "More than 20,000 jobs are due."
      - alert: PayhubMoneyDeadLetters
        expr: max by (stream) (payhub_dead_letters{stream=~"ENTITLEMENT|REFUND|INBOX|SYNC"}) > 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.stream }} has dead letters, so someone may be owed a grant or a refund."
      - alert: PayhubDeadLetters
        expr: max by (stream) (payhub_dead_letters{stream!~"ENTITLEMENT|REFUND|INBOX|SYNC"}) > 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.stream }} has dead letters."
      - alert: PayhubSuccessRateLow
        expr: sum by (channel) (increase(payhub_attempts_total{status="failed"}[15m])) / (sum by (channel) (increase(payhub_attempts_total{status=~"succeeded|failed"}[15m])) >= 20) > 0.5
        for: 10m
        labels: {severity: page}
        annotations:
          summary: "Most attempts on {{ $labels.channel }} fail."
      - alert: PayhubProviderFailing
        expr: sum by (channel) (increase(payhub_provider_call_seconds_count{status=~"none|5xx"}[5m])) / (sum by (channel) (increase(payhub_provider_call_seconds_count[5m])) >= 10) > 0.25
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "Over a quarter of the calls on {{ $labels.channel }} fail."
      - alert: PayhubUnknownOutcomes
        expr: max by (channel) (payhub_unknown_attempts) > 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "Attempts on {{ $labels.channel }} stay unknown."
      - alert: PayhubOpenFindings
        expr: max by (kind) (payhub_open_findings) > 0
        for: 1d
        labels: {severity: ticket}
        annotations:
          summary: "Findings of the kind {{ $labels.kind }} wait for finance."
      - alert: PayhubWaitingForStaff
        expr: max by (what) (payhub_waiting_for_staff) > 0
        for: 1d
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.what }} has waited for a person for a day."
