package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos/internal/host/docker"
	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/powerfs"
	"github.com/xachaos/xachaos/internal/present/terminal"
)

// neededSpace holds the demo's eight servers, or a fetched one, with room to spare.
const neededSpace = 2 << 30

func doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "doctor",
		Short: "Say what this host can do, and how to get what it lacks",
		Args:  arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			rows := [][]string{{"WHAT", "STATE", "DETAIL"}, {"host", "ok", fmt.Sprintf("%s/%s, %d CPUs", runtime.GOOS, runtime.GOARCH, runtime.NumCPU())}}
			add := func(what, detail string, err error) {
				if err != nil {
					rows = append(rows, []string{what, "no", err.Error()})
				} else {
					rows = append(rows, []string{what, "ok", detail})
				}
			}
			cache, err := provision.CacheDir()
			if err == nil {
				err = os.MkdirAll(cache, 0o755)
			}
			if err == nil {
				cache, err = usableDir(cache, "set XACHAOS_CACHE to another directory")
			}
			add("cache", cache, err)
			here, err := usableDir(".", "give --out another directory")
			add("run directories", here, err)
			engine, noEngine := describeEngine(cmd.Context())
			add("Docker", engine, noEngine)
			for _, source := range provision.Known() {
				if err = nil; !source.Cached && source.Unavailable != "" && noEngine != nil {
					err = fmt.Errorf("%s; with Docker, it would use the image %s", source.Unavailable, source.Image)
				}
				add(source.Name, serverState(source), err)
			}
			add("crash points", "ptrace works", supervisor.CanTrace())
			add("power-loss, disk-error", "FUSE works", powerfs.Available())
			return terminal.Table(cmd.OutOrStdout(), rows)
		},
	}
}

func describeEngine(ctx context.Context) (string, error) {
	engine, err := docker.Connect(ctx)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("engine %s at %s", engine.Version, engine.Endpoint), nil
}

// usableDir describes a directory, or says why it will not do.
func usableDir(dir, remedy string) (string, error) {
	probe, err := os.CreateTemp(dir, ".xachaos-doctor-*")
	var stat syscall.Statfs_t
	if err == nil {
		err = errors.Join(probe.Close(), os.Remove(probe.Name()), syscall.Statfs(dir, &stat))
	}
	free := stat.Bavail * uint64(stat.Bsize)
	if err == nil && free < neededSpace {
		err = fmt.Errorf("%s has only %d MiB free", dir, free>>20)
	}
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, remedy)
	}
	return fmt.Sprintf("%s, %d GiB free", dir, free>>30), nil
}
