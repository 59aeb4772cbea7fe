format: 1
description: Bank transfers over two primaries with a replica each, under killed servers and sessions.
faults: [kill, kill-session]
