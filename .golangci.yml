version: "2"
run:
  build-tags: [generate]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - durationcheck
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - thelper
    - unconvert
    - usetesting
    - wastedassign
formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes: [github.com/xachaos/xachaos]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
