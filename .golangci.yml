version: "2"

run:
  timeout: 15m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - forbidigo
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - usestdlibvars
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    misspell:
      ignore-rules: [exsit, accout, unknow, invailid, automatico] # Providers' own spellings.
    nolintlint:
      require-explanation: true
      require-specific: true
    forbidigo:
      forbid:
        - pattern: ^time\.(Now|Since|Until)$
          msg: business time comes from the injected clock
    depguard:
      rules:
        domain:
          files: ["**/domain/**"]
          deny:
            - {pkg: payhub/app, desc: domain imports only domain}
            - {pkg: payhub/workers, desc: domain imports only domain}
            - {pkg: payhub/adapters, desc: domain imports only domain}
            - {pkg: payhub/outbox, desc: domain imports only domain}
            - {pkg: payhub/migrations, desc: domain imports only domain}
            - {pkg: github.com/gin-gonic, desc: domain knows no web framework}
            - {pkg: github.com/danielgtaylor, desc: domain knows no web framework}
            - {pkg: github.com/uptrace, desc: domain knows no database}
            - {pkg: github.com/jackc, desc: domain knows no database}
            - {pkg: github.com/nats-io, desc: domain knows no broker}
            - {pkg: github.com/redis, desc: domain knows no Redis}
            - {pkg: github.com/go-redsync, desc: domain knows no Redis}
        outbox:
          files: ["**/outbox/*.go", "!$test"]
          deny:
            - {pkg: payhub/, desc: outbox knows nothing of payments}
        adapters:
          files: ["**/adapters/**", "!$test"]
          deny:
            - {pkg: payhub/app, desc: adapters import only outbox and domain}
            - {pkg: payhub/workers, desc: adapters import only outbox and domain}
            - {pkg: payhub/migrations, desc: adapters import only outbox and domain}
        workers:
          files: ["**/workers/*.go", "!$test"]
          deny:
            - {pkg: payhub/app, desc: "workers import only outbox, adapters and domain"}
        simulators:
          files: ["**/adapters/providers/*/sandbox/**", "**/adapters/providers/sim/**", "!$test"]
          deny:
            - {pkg: payhub/adapters/providers/kit, desc: a simulator shares no code with its adapter}
            - {pkg: github.com/stripe, desc: a simulator shares no code with its adapter}
  exclusions:
    presets: [std-error-handling]
    rules:
      - linters: [forbidigo]
        path-except: ^domain/
      - linters: [forbidigo]
        path: ^domain/clock/|_test\.go$
      # Methods that fulfil an interface are documented on that interface.
      - linters: [revive]
        text: "^exported: exported method"

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [payhub]
