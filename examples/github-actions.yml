# Save as .github/workflows/nightly.yml in a checkout of xachaos.
name: nightly
on:
  schedule:
    - cron: "0 1 * * *"
  workflow_dispatch:
permissions:
  contents: read
jobs:
  part:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        part: [1, 2, 3]
    steps:
      - uses: actions/checkout@v4
      - run: docker build -f examples/Dockerfile -t xachaos .
      # The verdict is the merge job's. It also notices a part that broke.
      - continue-on-error: true
        run: >
          docker run --rm --device /dev/fuse --cap-add SYS_ADMIN --security-opt apparmor=unconfined
          -v "$PWD/results:/results" xachaos
          run nightly --server mysql-9 --server mariadb-11 --budget 1h
          --part ${{ matrix.part }}/3 --out part-${{ matrix.part }}
      # The container runs as root, and keeps wrecks/ private. The upload runs as the runner's user.
      - if: always()
        run: sudo chown -R "$(id -u):$(id -g)" results
      - if: always() # a part that runs out of time keeps its finished cells
        uses: actions/upload-artifact@v4
        with:
          name: part-${{ matrix.part }}
          path: results
  merge:
    needs: part
    if: always()
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with:
          go-version-file: go.mod
      - uses: actions/download-artifact@v4
        with:
          path: results
          merge-multiple: true
      # Add --baseline with a result.json that you have accepted, to fail on new findings only.
      - run: go run ./cmd/xachaos check results/part-* --out results/merged
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: report
          path: results
