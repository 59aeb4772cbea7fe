format: 1
description: Explore, the known bugs, and the bank with every fault and option, sharing a time budget.
budget: 1h
aim: least-landed
recipes: known-bugs
runs:
  - {name: kill, faults: kill}
  - {name: kill-session, faults: kill-session}
  - {name: restart, faults: restart}
  - {name: kill-replica, faults: kill-replica}
  - {name: kill-coordinator, faults: kill-coordinator}
  - {name: pause, faults: pause}
  - {name: rotate, faults: [rotate, kill]}
  - {name: crash-point, faults: crash-point, weight: 5}
  - {name: power-loss, faults: power-loss}
  - {name: disk-error, faults: disk-error}
  - {name: partition, faults: partition}
  - {name: drop-reply, faults: drop-reply}
  - {name: failover, faults: failover}
  - {name: failover-semisync, faults: failover, semisync: true}
  - {name: chain, faults: [kill, kill-replica, kill-session], topology: chain, replicas: 2}
  - {name: overlap, faults: [kill, kill-session, rotate, partition], overlap: true}
  - {name: file-positions, faults: [kill, kill-session], replication: position}
  - {name: statement-format, faults: kill-session, binlog-format: statement}
  - {name: mixed-format, faults: kill-session, binlog-format: mixed}
  - {name: parallel-appliers, faults: [kill-session, partition:mid-group-reset], appliers: 4}
  - {name: read-committed, faults: [kill, kill-session], isolation: read-committed}
  - {name: serializable, faults: kill-session, isolation: serializable}
  - {name: unique-key, faults: kill-session, tables: unique-key}
  - {name: no-primary-key, faults: kill-session, tables: no-primary-key}
  - {name: foreign-key, faults: kill-session, tables: foreign-key}
  - {name: detached, faults: [kill, kill-session], detach: true}
  - {name: deadlocks, faults: kill-session, deadlocks: true}
  - name: crash-point-rotate
    weight: 5
    faults:
      - crash-point:commit.after-binlog-sync+rotate
      - crash-point:prepare.after-binlog-sync+rotate
      - crash-point:rollback.after-binlog-sync+rotate
  - {name: explore, explore: true, weight: 50}
