format: 1
description: All faults back to back for 46 minutes on one cluster, with semisync.
server: mysql-9
duration: 46m
semisync: true
faults:
  - kill
  - kill-session
  - restart
  - kill-replica
  - kill-coordinator
  - pause
  - rotate
  - crash-point
  - power-loss
  - disk-error
  - partition
  - drop-reply
  - failover
  # These need no restart, so more of them fit in an hour.
  - kill-session:kill
  - kill-session:close
  - kill-session@preparing
  - kill-session@prepared
  - kill-session@committing
  - kill-session@rolling-back
  - kill-coordinator@preparing
  - kill-coordinator@deciding
  - kill-coordinator@committing
  - drop-reply:prepare
  - drop-reply:commit
  - rotate@committing
