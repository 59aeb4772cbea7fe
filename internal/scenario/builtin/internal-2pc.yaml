format: 1
description: The crash windows of a local COMMIT, between redo log and binlog. It survives only if the binlog has it.
server: mysql-9
strict: true
schema: CREATE TABLE t (id INT PRIMARY KEY)
cases:
  - name: redo not synced, killed, rolled back
    row: "1. redo not synced: rolled back"
    column: kill
    steps:
      - &write {sql: [BEGIN, INSERT INTO t VALUES (1)]}
      - {send: COMMIT, hold: local.before-redo-sync}
      - fault: kill
      - &rolled-back {sql: SELECT id FROM t, rows: []}
      - binlog: []
  - name: redo not synced, power lost, rolled back
    row: "1. redo not synced: rolled back"
    column: power loss
    steps: [*write, {send: COMMIT, hold: local.before-redo-sync}, &power-loss {fault: "power-loss:all"}, *rolled-back, {binlog: []}]

  - name: binlog not written, killed, rolled back
    row: "2. redo synced, binlog not written: rolled back"
    column: kill
    steps: [*write, {send: COMMIT, hold: local.before-binlog-write}, {fault: kill}, *rolled-back, {binlog: []}]
  - name: binlog not written, power lost, rolled back
    row: "2. redo synced, binlog not written: rolled back"
    column: power loss
    steps: [*write, {send: COMMIT, hold: local.before-binlog-write}, *power-loss, *rolled-back, {binlog: []}]

  # The end of the second window. A kill keeps the page cache, and with it the binlog's unsynced tail.
  - name: binlog not synced, power lost, rolled back
    row: "2. binlog not synced, and lost: rolled back"
    column: power loss
    steps: [*write, {send: COMMIT, hold: local.before-binlog-sync}, *power-loss, *rolled-back, {binlog: []}]
  - name: binlog not synced, killed, committed
    row: "2. binlog not synced, but kept: committed"
    column: kill
    steps:
      - *write
      - {send: COMMIT, hold: local.before-binlog-sync}
      - fault: kill
      - &committed {sql: SELECT id FROM t, rows: [[1]]}
      - &logged {binlog: [BEGIN, rows, COMMIT]}

  - name: binlog synced, killed, committed
    row: "3. binlog synced, engine not committed: committed"
    column: kill
    steps: [*write, {send: COMMIT, hold: local.after-binlog-sync}, {fault: kill}, *committed, *logged]
  - name: binlog synced, power lost, committed
    row: "3. binlog synced, engine not committed: committed"
    column: power loss
    steps: [*write, {send: COMMIT, hold: local.after-binlog-sync}, *power-loss, *committed, *logged]
