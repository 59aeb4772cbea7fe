package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/host/ports"
	"github.com/xachaos/xachaos/internal/inject/wire"
	"github.com/xachaos/xachaos/xa"
)

// allocate gets what the node keeps across restarts and rebuilds: its port, its proxies and its directories.
func (n *Node) allocate(ctx context.Context) error {
	port, err := ports.Reserve(ctx)
	if err != nil {
		return err
	}
	n.port = port

	if n.config().FaultyLinks {
		n.clientLink, err = wire.Listen(port.Addr())
		if err != nil {
			return err
		}
		n.replicationLink, err = wire.Listen(port.Addr())
		if err != nil {
			return err
		}
	}
	return n.writeOptionFiles()
}

// writeOptionFiles puts the server's settings with the evidence, and the password with the data.
func (n *Node) writeOptionFiles() error {
	logDir := filepath.Dir(n.logFile())
	if err := os.MkdirAll(logDir, 0o755); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(logDir, "my.cnf"), []byte(n.optionFile()), 0o644); err != nil {
		return err
	}
	if err := os.MkdirAll(n.dir, 0o700); err != nil {
		return err
	}
	client := fmt.Sprintf("[client]\nhost=%s\nport=%d\nuser=%s\npassword=%s\n", ports.Loopback, n.port.Number, user, n.cluster().password)
	return os.WriteFile(filepath.Join(n.dir, "client.cnf"), []byte(client), 0o600)
}

// release ends the server, and frees what allocate got. An external server is left running.
func (n *Node) release() error {
	if n.remote != nil {
		n.stopWatching()
		return nil
	}
	errs := []error{n.Kill()}
	errs = append(errs, n.unmount())
	for _, link := range []*wire.Link{n.clientLink, n.replicationLink} {
		if link != nil {
			errs = append(errs, link.Close())
		}
	}
	if n.port != nil {
		errs = append(errs, n.port.Release())
	}
	return errors.Join(errs...)
}

// build gives the node a fresh data directory and starts it, with the run's password.
func (n *Node) build(ctx context.Context) error {
	if err := n.replaceDataDir(ctx); err != nil {
		return err
	}

	initFile := filepath.Join(n.dir, "accounts.sql")
	if err := os.WriteFile(initFile, []byte(n.accountsSQL()), 0o600); err != nil {
		return err
	}
	started, startErr := n.start(ctx, "--init-file="+initFile)
	removeErr := os.Remove(initFile)
	if err := errors.Join(n.blameSettings(startErr), removeErr); err != nil {
		return err
	}

	for _, line := range matching(n.logLines(started.logStart), adjustedSetting) {
		if setting, ok := n.userSettings.NamedIn(line); ok {
			return badinput.Errorf("the server does not take %s:%s", setting, quoteLog([]string{line}))
		}
	}
	return nil
}

func (n *Node) replaceDataDir(ctx context.Context) error {
	template, err := n.server.template(ctx, n.settings)
	if err != nil {
		return n.blameSettings(err)
	}
	if err := n.unmount(); err != nil {
		return err
	}
	if err := os.RemoveAll(n.filesDir()); err != nil {
		return err
	}
	if err := instantiate(template, n.filesDir()); err != nil {
		return fmt.Errorf("copy the data directory: %w", err)
	}
	if n.config().FaultyDisks && n.Role() == xa.Primary {
		return n.mount()
	}
	return nil
}

// accountsSQL stays out of the binlog, which is evidence and must not hold the password.
func (n *Node) accountsSQL() string {
	statements := "SET sql_log_bin = 0;\n" + strings.Join(n.server.dialect.Accounts, ";\n") + ";\n"
	return strings.NewReplacer("{user}", user, "{password}", n.cluster().password).Replace(statements)
}

// blameSettings makes a failed start the user's mistake if the server names one of their settings.
func (n *Node) blameSettings(err error) error {
	if err == nil {
		return nil
	}
	if n.config().Semisync && strings.Contains(err.Error(), "semisync_") {
		return badinput.Errorf("%s has no plugins for semisynchronous replication (%w)", n.server.Name, err)
	}
	setting, named := n.userSettings.NamedIn(err.Error())
	if named && !hostTrouble.MatchString(err.Error()) {
		return badinput.Errorf("the server rejects %s: %w", setting, err)
	}
	return err
}
