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
      terminationGracePeriodSeconds: 300 # to stop the servers and copy the results
      containers:
        - name: xachaos
          image: xachaos # built from examples/Dockerfile
          command: [sh, -c]
          args:
            - |
              part=part-$((JOB_COMPLETION_INDEX + 1))
              # The servers run on the node's own disk. A shared volume has other locks and other syncs, and would be what is tested.
              cd /work || exit
              [ ! -e "/results/$part" ] || cp -a "/results/$part" . || exit
              if [ -e "$part/suite.json" ]; then
                set -- --resume "$part"
              else
                set -- nightly --server mysql-9 --server mariadb-11 --budget 1h --part "${part#part-}/3" --out "$part"
              fi
              xachaos run "$@" &
              run=$!
              # An evicted pod ends its run early, and hands its finished cells to the next.
              trap 'evicted=yes; kill $run; wait $run' TERM
              wait $run
              cp -a "$part" /results/ || exit
              # A finding or a gap is a result, which the merge reports. Only other failures are tried again.
              [ -z "$evicted" ] && [ -e "$part/result.json" ]
          securityContext:
            privileged: true # for FUSE; without it, the power-loss and disk-error cells are inconclusive
          resources:
            requests: {cpu: "2", memory: 3Gi, ephemeral-storage: 8Gi}
          volumeMounts:
            - {name: results, mountPath: /results}
            - {name: work, mountPath: /work}
      volumes:
        - name: work
          emptyDir: {}
        - name: results
          persistentVolumeClaim:
            claimName: xachaos-results # ReadWriteMany, and empty at the start
