# promtool test rules: each alert is quiet at first, and fires once its series go wrong.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="payhub"}', values: 1x30 0x30}
    alert_rule_test:
      - {alertname: PayhubDown, eval_time: 30m}
      - alertname: PayhubDown
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: page}, exp_annotations: {summary: "No node of the hub answers."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_server_up{server="postgres",instance="a"}', values: 1x30 0x30}
    alert_rule_test:
      - {alertname: PayhubPostgresDown, eval_time: 30m}
      - alertname: PayhubPostgresDown
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: page, server: postgres, instance: a}, exp_annotations: {summary: "a cannot reach Postgres."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_server_up{server="nats",instance="a"}', values: 1x30 0x30}
    alert_rule_test:
      - {alertname: PayhubNATSDown, eval_time: 30m}
      - alertname: PayhubNATSDown
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: page, server: nats, instance: a}, exp_annotations: {summary: "a cannot reach NATS."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_server_up{server="redis",instance="a"}', values: 1x30 0x30}
    alert_rule_test:
      - {alertname: PayhubRedisDown, eval_time: 30m}
      - alertname: PayhubRedisDown
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: ticket, server: redis, instance: a}, exp_annotations: {summary: "a cannot reach Redis."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_http_request_seconds_count{route="/v1/payments",status="201"}', values: 0+100x60}
      - {series: 'payhub_http_request_seconds_count{route="/v1/payments",status="503"}', values: 0+1x30 30+10x30}
    alert_rule_test:
      - {alertname: PayhubRequestsFail, eval_time: 30m}
      - alertname: PayhubRequestsFail
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: page}, exp_annotations: {summary: "More than 2% of requests fail."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_http_request_seconds_bucket{route="/notify/:channel",le="1"}', values: 0+100x30 3000+50x30}
      - {series: 'payhub_http_request_seconds_bucket{route="/notify/:channel",le="2.5"}', values: 0+100x61}
      - {series: 'payhub_http_request_seconds_bucket{route="/notify/:channel",le="+Inf"}', values: 0+100x61}
    alert_rule_test:
      - {alertname: PayhubRequestsSlow, eval_time: 30m}
      - alertname: PayhubRequestsSlow
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: ticket}, exp_annotations: {summary: "Requests that wait for no provider take over a second."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_refused_total{code="payments_paused"}', values: 0x30 0+5x30}
    alert_rule_test:
      - {alertname: PayhubShedding, eval_time: 30m}
      - alertname: PayhubShedding
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: page, code: payments_paused}, exp_annotations: {summary: "The hub refuses work with payments_paused."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_refused_total{code="rate_limited"}', values: 0+5x30 150+600x30}
    alert_rule_test:
      - {alertname: PayhubKeyRateLimited, eval_time: 30m}
      - alertname: PayhubKeyRateLimited
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: ticket}, exp_annotations: {summary: "A key keeps passing its rate limit."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_oldest_job_seconds{stream="REFUND"}', values: 3x30 60+60x30}
    alert_rule_test:
      - {alertname: PayhubOutboxOld, eval_time: 30m}
      - alertname: PayhubOutboxOld
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: page, stream: REFUND}, exp_annotations: {summary: "A job on REFUND has been due for too long."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_oldest_job_seconds{stream="SYNC"}', values: 0+60x70}
    alert_rule_test:
      - {alertname: PayhubOutboxOld, eval_time: 59m}
      - alertname: PayhubOutboxOld
        eval_time: 69m
        exp_alerts: [{exp_labels: {severity: page, stream: SYNC}, exp_annotations: {summary: "A job on SYNC has been due for too long."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_jobs_due{stream="SYNC",instance="a"}', values: 15000x30 25000x30}
      - {series: 'payhub_jobs_due{stream="SYNC",instance="b"}', values: 15000x30 25000x30}
    alert_rule_test:
      - {alertname: PayhubBacklogGrowing, eval_time: 30m}
      - alertname: PayhubBacklogGrowing
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: ticket}, exp_annotations: {summary: "More than 20,000 jobs are due."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_dead_letters{stream="REFUND"}', values: 0x30 1x30}
    alert_rule_test:
      - {alertname: PayhubMoneyDeadLetters, eval_time: 30m}
      - alertname: PayhubMoneyDeadLetters
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: page, stream: REFUND}, exp_annotations: {summary: "REFUND has dead letters, so someone may be owed a grant or a refund."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_dead_letters{stream="NOTIFY_APP"}', values: 0x30 1x30}
    alert_rule_test:
      - {alertname: PayhubDeadLetters, eval_time: 30m}
      - alertname: PayhubDeadLetters
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: ticket, stream: NOTIFY_APP}, exp_annotations: {summary: "NOTIFY_APP has dead letters."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_attempts_total{channel="stripe",status="succeeded"}', values: 0+10x30}
      - {series: 'payhub_attempts_total{channel="stripe",status="failed"}', values: 0+1x30 30+10x30}
    alert_rule_test:
      - {alertname: PayhubSuccessRateLow, eval_time: 30m}
      - alertname: PayhubSuccessRateLow
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: page, channel: stripe}, exp_annotations: {summary: "Most attempts on stripe fail."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_provider_call_seconds_count{channel="stripe",status="2xx"}', values: 0+10x60}
      - {series: 'payhub_provider_call_seconds_count{channel="stripe",status="none"}', values: 0+1x30 30+10x30}
    alert_rule_test:
      - {alertname: PayhubProviderFailing, eval_time: 30m}
      - alertname: PayhubProviderFailing
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: page, channel: stripe}, exp_annotations: {summary: "Over a quarter of the calls on stripe fail."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_unknown_attempts{channel="stripe"}', values: 0x30 2x30}
    alert_rule_test:
      - {alertname: PayhubUnknownOutcomes, eval_time: 30m}
      - alertname: PayhubUnknownOutcomes
        eval_time: 59m
        exp_alerts: [{exp_labels: {severity: ticket, channel: stripe}, exp_annotations: {summary: "Attempts on stripe stay unknown."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_open_findings{kind="missing"}', values: 1x1500}
    alert_rule_test:
      - {alertname: PayhubOpenFindings, eval_time: 30m}
      - alertname: PayhubOpenFindings
        eval_time: 25h
        exp_alerts: [{exp_labels: {severity: ticket, kind: missing}, exp_annotations: {summary: "Findings of the kind missing wait for finance."}}]
  - interval: 1m
    input_series:
      - {series: 'payhub_waiting_for_staff{what="refund_approval"}', values: 1x1500}
    alert_rule_test:
      - {alertname: PayhubWaitingForStaff, eval_time: 30m}
      - alertname: PayhubWaitingForStaff
        eval_time: 25h
        exp_alerts: [{exp_labels: {severity: ticket, what: refund_approval}, exp_annotations: {summary: "refund_approval has waited for a person for a day."}}]
