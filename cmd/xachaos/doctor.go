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
			return terminal.Table(cmd.OutOrStdout(), examineHost(cmd.Context()))
		},
	}
}

func examineHost(ctx context.Context) [][]string {
	host := fmt.Sprintf("%s/%s, %d CPUs", runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	cache, cacheErr := describeCache()
	here, hereErr := describeDir(".", "give --out another directory")
	engine, engineErr := describeEngine(ctx)

	rows := [][]string{
		{"WHAT", "STATE", "DETAIL"},
		doctorRow("host", host, nil),
		doctorRow("cache", cache, cacheErr),
		doctorRow("run directories", here, hereErr),
		doctorRow("Docker", engine, engineErr),
	}
	for _, source := range provision.Known() {
		var lack error
		needsDocker := !source.Cached && source.Unavailable != ""
		if needsDocker && engineErr != nil {
			lack = fmt.Errorf("%s; with Docker, it would use the image %s", source.Unavailable, source.Image)
		}
		rows = append(rows, doctorRow(source.Name, serverDetail(source), lack))
	}
	return append(rows,
		doctorRow("crash points", "ptrace works", supervisor.CanTrace()),
		doctorRow("power-loss, disk-error", "FUSE works", powerfs.Available()),
	)
}

// serverDetail adds to a server's state which build it is, unless an image stands in for it.
func serverDetail(source provision.Source) string {
	if !source.Cached && source.Unavailable != "" {
		return serverState(source)
	}
	return serverState(source) + ": " + source.Description
}

// doctorRow gives the detail of something that works, or else what it lacks.
func doctorRow(what, detail string, lack error) []string {
	if lack != nil {
		return []string{what, "no", lack.Error()}
	}
	return []string{what, "ok", detail}
}

func describeCache() (string, error) {
	dir, err := provision.CacheDir()
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	return describeDir(dir, "set XACHAOS_CACHE to another directory")
}

func describeEngine(ctx context.Context) (string, error) {
	engine, err := docker.Connect(ctx)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("engine %s at %s", engine.Version, engine.Endpoint), nil
}

// describeDir says how much room a directory has, or why it will not do and what the remedy is.
func describeDir(dir, remedy string) (string, error) {
	free, err := writableBytes(dir)
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, remedy)
	}
	if free < neededSpace {
		return "", fmt.Errorf("%s has only %d MiB free: %s", dir, free>>20, remedy)
	}
	return fmt.Sprintf("%s, %d GiB free", dir, free>>30), nil
}

// writableBytes returns the free space of a directory, once it has made sure that it can create a file there.
func writableBytes(dir string) (uint64, error) {
	probe, err := os.CreateTemp(dir, ".xachaos-doctor-*")
	if err != nil {
		return 0, err
	}
	if err := errors.Join(probe.Close(), os.Remove(probe.Name())); err != nil {
		return 0, err
	}
	var stat syscall.Statfs_t
	if err := syscall.Statfs(dir, &stat); err != nil {
		return 0, err
	}
	return stat.Bavail * uint64(stat.Bsize), nil
}
