# From the top of the repository: xachaos run examples/jta/scenario.yaml
name: bitronix
description: Bitronix 2.1.4 is killed between its two commits, and its old sessions outlive its restart.
server: mariadb-10.11
replicas: 0
app:
  command: exec examples/jta/run.sh
  recovery: 3s
faults: ["kill-coordinator:linger@between-commits"]
rounds: 1
