package repro

import (
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/host/provision"
)

// ServerCommand returns the value of MYSQLD that makes a shell script run an install, with its loader and libraries.
func ServerCommand(install *provision.Install) string {
	argv := install.Argv()
	upToBinary := argv[:slices.Index(argv, install.Binary)+1]
	return command(install.Env(), upToBinary)
}

// ClientCommand returns the value of MYSQL for a vendor's client.
func ClientCommand(tool provision.Tool) string { return command(tool.Env, tool.Argv) }

// command keeps only the part of env that the program needs to load its libraries.
func command(env, argv []string) string {
	var needed []string
	for _, setting := range env {
		if strings.HasPrefix(setting, "LD_LIBRARY_PATH=") || strings.HasPrefix(setting, "OPENSSL_") {
			needed = append(needed, setting)
		}
	}
	if len(needed) > 0 {
		argv = slices.Concat([]string{"env"}, needed, argv)
	}
	return strings.Join(argv, " ")
}
