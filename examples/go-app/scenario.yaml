# From the top of the repository: xachaos run examples/go-app/scenario.yaml
name: go-app
description: A correct coordinator in Go, under the faults that break coordinators.
server: mysql-9
replicas: 0
app:
  command: |
    [ -x "$XACHAOS_APP_DIR/go-app" ] || go build -o "$XACHAOS_APP_DIR/go-app" ./examples/go-app || exit
    exec "$XACHAOS_APP_DIR/go-app"
  recovery: 5s
  timeout: 2m   # for the first build
faults: [kill-coordinator, "kill-coordinator:linger", drop-request, drop-reply, delay-close, kill-session, kill]
