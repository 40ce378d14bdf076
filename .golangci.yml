version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - forbidigo
    - gocritic
    - gocyclo
    - intrange
    - lll
    - modernize
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usetesting
  settings:
    forbidigo:
      forbid:
        - pattern: ^errors\.(Is|As|AsType)$
          msg: it may allocate, too seldom for a test to see
    lll: # for the strings and comments that the formatter cannot fold
      line-length: 120
      tab-width: 4
    gocyclo:
      min-complexity: 20
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
  exclusions:
    rules:
      # Only the packet path must not allocate. The drivers need errors.Is to open a device.
      - linters: [forbidigo]
        path-except: ^((dataplane|ecn|packet|queues|schedulers|internal/fast)/|ports/offload|control/capture_ring|internal/linux/system/thread)
      - linters: [forbidigo]
        path: _test\.go$
      # A deferred Close is used only where nothing written can be lost.
      - linters: [errcheck]
        source: '^\s*defer .*\.Close\(\)$'
formatters:
  enable: [gofumpt, golines]
  settings:
    golines:
      max-len: 120
      tab-len: 4
      reformat-tags: false
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
