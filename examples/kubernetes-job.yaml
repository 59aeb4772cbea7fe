# Runs a suite in three parts. Afterwards, with the volume mounted: xachaos check part-* --out merged
apiVersion: batch/v1
kind: Job
metadata:
  name: xachaos-nightly
spec:
  completionMode: Indexed
  completions: 3
  parallelism: 3
  backoffLimitPerIndex: 2
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: xachaos
          image: xachaos # built from examples/Dockerfile
          command: [sh, -c]
          args:
            - |
              part=$((JOB_COMPLETION_INDEX + 1))
              if [ -e "part-$part/suite.json" ]; then
                set -- --resume "part-$part"
              else
                set -- nightly --server mysql-9 --server mariadb-11 --budget 1h --part "$part/3" --out "part-$part"
              fi
              # A finding or a gap is a result, which the merge reports. Only other failures are tried again.
              xachaos run "$@" || [ -e "part-$part/result.json" ]
          securityContext:
            privileged: true # for FUSE; without it, the power-loss and disk-error cells are inconclusive
          resources:
            requests: {cpu: "2", memory: 3Gi}
          volumeMounts:
            - {name: results, mountPath: /results}
      volumes:
        - name: results
          persistentVolumeClaim:
            claimName: xachaos-results # ReadWriteMany, and empty at the start
