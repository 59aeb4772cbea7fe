format: 1
name: 04-replica-stopped
description: 'Found by explore: replica-stopped (error:1399).'
server: mysql-9
shards: 1
replicas: 1
expect: replica-stopped
aim: least-landed
local: 20
schema:
  - CREATE TABLE t (id INT PRIMARY KEY, v INT, KEY by_v (v))
  - INSERT INTO t (id, v) VALUES (1, 1), (2, 2), (3, 3)
  - CREATE TABLE u (id INT PRIMARY KEY, v INT)
  - INSERT INTO u (id, v) VALUES (1, 1), (2, 2), (3, 3)
sessions:
  a: db1
steps:
  - fault: partition:mid-group-reset
  - try:
      - XA START 'x'
      - INSERT INTO t (id, v) VALUES (5, 5)
      - UPDATE u SET v = v + 10 WHERE id < 2
      - XA END 'x'
      - XA PREPARE 'x'
      - FLUSH BINARY LOGS
  - heal: true
weight: 50
