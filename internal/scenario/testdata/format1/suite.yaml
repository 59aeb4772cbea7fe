format: 1
name: every-bank-key
server: [mysql-9, mariadb-11]
replica-server: mysql-9
shards: 3
replicas: 2
replication: gtid
semisync: true
appliers: 4
binlog-format: mixed
set: {sync_binlog: 1}
seed: 7
duration: 1m
rounds: 10
landings: 20
expect: commit-lost
stop-when-found: true
faults: [kill@prepared, kill-session:close, crash-point:commit.before-engine+rotate]
overlap: true
aim: least-landed
clients: 4
accounts: 10
tables: unique-key
isolation: serializable
detach: true
deadlocks: true
local: 0
budget: 1h
include: demo
runs:
  - {name: calm, row: a, column: b, faults: failover}
