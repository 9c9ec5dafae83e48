version: "2"
linters:
  default: standard
  enable:
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - revive
    - unconvert
    - unparam
  settings:
    misspell:
      locale: UK
      mode: restricted
      ignore-rules: [color, center, colors]
  exclusions:
    presets: [std-error-handling]
    rules:
      - linters: [staticcheck]
        text: "SA1019: .* only kflow itself needs it"
formatters:
  enable: [gofmt]
