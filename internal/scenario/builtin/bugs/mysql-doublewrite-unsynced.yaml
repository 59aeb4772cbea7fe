format: 1
description: The doublewrite file is not synced under O_DIRECT. A power loss tears a page and its copy, and the server does not start again.
server: mysql-9
expect: restart-failed
replicas: 0
# Chance picks the blocks that survive.
rounds: 5
stop-when-found: true
# No other page is flushed: a tear in a system page can stop recovery for another reason.
set: {loose_innodb_idle_flush_pct: 0, innodb_max_dirty_pages_pct_lwm: 0, innodb_adaptive_flushing: OFF}
schema:
  - CREATE TABLE digits (n INT PRIMARY KEY)
  - INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)
  - CREATE TABLE t (id INT PRIMARY KEY, v INT, pad VARCHAR(3000))
  - INSERT INTO t SELECT a.n * 10 + b.n, 0, REPEAT('a', 3000) FROM digits a, digits b
steps:
  - sql: ["FLUSH TABLES digits, t FOR EXPORT", UNLOCK TABLES, UPDATE t SET v = 1]
  # The thread has written pages of t to the doublewrite file and to t.ibd, and is about to sync the latter.
  - {hold: "entry:Fil_shard::space_flush", only: mysql>=8.0.20}
  - {hold: "entry:fil_flush_file_spaces", only: mysql-5.7}
  - send: FLUSH TABLES t FOR EXPORT
  - {wait: held, only: [mysql>=8.0.20, mysql-5.7]}
  - fault: power-loss:partial
