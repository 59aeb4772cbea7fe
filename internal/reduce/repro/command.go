package repro

import (
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/host/provision"
)

// ServerCommand returns the value of MYSQLD that makes a shell script run an install, with its loader and libraries.
func ServerCommand(install *provision.Install) string {
	argv := install.Argv()
	return command(install.Env(), argv[:slices.Index(argv, install.Binary)+1])
}

// ClientCommand returns the value of MYSQL for a vendor's client.
func ClientCommand(tool provision.Tool) string { return command(tool.Env, tool.Argv) }

func command(env, argv []string) string {
	env = slices.DeleteFunc(slices.Clone(env), func(setting string) bool {
		return !strings.HasPrefix(setting, "LD_LIBRARY_PATH=") && !strings.HasPrefix(setting, "OPENSSL_")
	})
	if len(env) > 0 {
		argv = slices.Concat([]string{"env"}, env, argv)
	}
	return strings.Join(argv, " ")
}
