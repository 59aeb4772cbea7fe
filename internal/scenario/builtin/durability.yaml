format: 1
description: "Which durability settings lose commits: sync_binlog by innodb_flush_log_at_trx_commit, under kill and power loss."
server: mysql-9
# Plain transactions on one server, so that the settings are on trial and not XA.
shards: 1
replicas: 0
local: 100
landings: 4
runs:
  - name: binlog1-redo1-kill
    row: sync_binlog=1 innodb_flush_log_at_trx_commit=1
    column: kill
    set: {sync_binlog: 1, innodb_flush_log_at_trx_commit: 1}
    faults: kill
  - name: binlog1-redo1-power-loss
    row: sync_binlog=1 innodb_flush_log_at_trx_commit=1
    column: power-loss
    set: {sync_binlog: 1, innodb_flush_log_at_trx_commit: 1}
    faults: power-loss
  - name: binlog1-redo2-kill
    row: sync_binlog=1 innodb_flush_log_at_trx_commit=2
    column: kill
    set: {sync_binlog: 1, innodb_flush_log_at_trx_commit: 2}
    faults: kill
  - name: binlog1-redo2-power-loss
    row: sync_binlog=1 innodb_flush_log_at_trx_commit=2
    column: power-loss
    set: {sync_binlog: 1, innodb_flush_log_at_trx_commit: 2}
    faults: power-loss
  - name: binlog1-redo0-kill
    row: sync_binlog=1 innodb_flush_log_at_trx_commit=0
    column: kill
    set: {sync_binlog: 1, innodb_flush_log_at_trx_commit: 0}
    faults: kill
  - name: binlog1-redo0-power-loss
    row: sync_binlog=1 innodb_flush_log_at_trx_commit=0
    column: power-loss
    set: {sync_binlog: 1, innodb_flush_log_at_trx_commit: 0}
    faults: power-loss
  - name: binlog0-redo1-kill
    row: sync_binlog=0 innodb_flush_log_at_trx_commit=1
    column: kill
    set: {sync_binlog: 0, innodb_flush_log_at_trx_commit: 1}
    faults: kill
  - name: binlog0-redo1-power-loss
    row: sync_binlog=0 innodb_flush_log_at_trx_commit=1
    column: power-loss
    set: {sync_binlog: 0, innodb_flush_log_at_trx_commit: 1}
    faults: power-loss
  - name: binlog0-redo2-kill
    row: sync_binlog=0 innodb_flush_log_at_trx_commit=2
    column: kill
    set: {sync_binlog: 0, innodb_flush_log_at_trx_commit: 2}
    faults: kill
  - name: binlog0-redo2-power-loss
    row: sync_binlog=0 innodb_flush_log_at_trx_commit=2
    column: power-loss
    set: {sync_binlog: 0, innodb_flush_log_at_trx_commit: 2}
    faults: power-loss
  - name: binlog0-redo0-kill
    row: sync_binlog=0 innodb_flush_log_at_trx_commit=0
    column: kill
    set: {sync_binlog: 0, innodb_flush_log_at_trx_commit: 0}
    faults: kill
  - name: binlog0-redo0-power-loss
    row: sync_binlog=0 innodb_flush_log_at_trx_commit=0
    column: power-loss
    set: {sync_binlog: 0, innodb_flush_log_at_trx_commit: 0}
    faults: power-loss
