# Try it with: goreleaser release --snapshot --clean
version: 2
project_name: xachaos
builds:
  - main: ./cmd/xachaos
    env: [CGO_ENABLED=0]
    goos: [linux, darwin]
    goarch: [amd64, arm64]
    flags: [-trimpath]
    ldflags: ["-s -w -X github.com/xachaos/xachaos/internal/buildinfo.release=v{{ .Version }}"]
    mod_timestamp: "{{ .CommitTimestamp }}"
archives:
  - formats: [tar.gz]
    files: [LICENSE, README.md, docs/*]
checksum:
  name_template: checksums.txt
  algorithm: sha256
snapshot:
  version_template: "{{ incpatch .Version }}-snapshot.{{ .ShortCommit }}"
release:
  draft: true
