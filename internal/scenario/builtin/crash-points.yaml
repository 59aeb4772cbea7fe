format: 1
description: Holds each statement at each of its crash points, and acts while it is held.
server: mysql-9
replicas: 0
schema: CREATE TABLE t (id INT PRIMARY KEY)
sweep: {}
