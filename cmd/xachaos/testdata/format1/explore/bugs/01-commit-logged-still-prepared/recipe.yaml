format: 1
name: 01-commit-logged-still-prepared
description: 'Found by explore: commit-logged-still-prepared.'
server: mysql-9
shards: 1
replicas: 0
set:
  xa_detach_on_prepare: "OFF"
rounds: 10
expect: commit-logged-still-prepared
stop-when-found: true
aim: least-landed
local: 20
schema: CREATE TABLE t (id INT PRIMARY KEY)
sessions:
  a: db1
steps:
  - try:
      - XA START 'y'
      - INSERT INTO t (id) VALUES (11)
      - XA END 'y'
      - XA PREPARE 'y'
  - reset: a
    want: any
  - try: XA COMMIT 'y'
weight: 50
