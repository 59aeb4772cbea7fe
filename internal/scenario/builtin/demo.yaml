format: 1
description: Four primaries with a replica each, killed at random until two known bugs show.
server: [mysql-5.7, mariadb-10.11]
shards: 4
replicas: 1
clients: 16
faults: kill
duration: 3m
expect: [commit-logged-still-prepared, prepare-logged-not-in-engine]
stop-when-found: true
