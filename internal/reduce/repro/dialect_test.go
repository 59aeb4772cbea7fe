package repro

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
)

// inShell runs commands after the script's own choice of a dialect.
func inShell(t *testing.T, release dialect.Release, commands string) string {
	t.Helper()
	functions, err := include("server.sh")
	if err != nil {
		t.Fatal(err)
	}
	choice, err := render("dialect.tmpl", dialectBlocks())
	if err != nil {
		t.Fatal(err)
	}
	server := fmt.Sprintf("product=%s version=%s", release.Product, release.Version)

	cmd := exec.Command("bash", "-su")
	cmd.Stdin = strings.NewReader(strings.Join([]string{functions, choice, server, "choose_dialect", commands}, "\n"))
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return string(output)
}

func TestTheShellChoosesTheDialectOfTheTable(t *testing.T) {
	const statement = "CHANGE MASTER TO MASTER_PORT = 1; START SLAVE; Relay_Master_Log_File Slave_IO_Running --skip-slave-start"
	const commands = `echo "$logs_prepares $has_initialize $gtid_attach$connect_options ${version_settings[*]}"; say '` + statement + `'`
	for _, version := range []string{
		"5.6.51", "5.7.6", "5.7.7", "8.0.29", "8.1.0", "8.2.0", "9.7.4",
		"10.4.34-MariaDB", "10.5.1-MariaDB", "10.5.2-MariaDB", "10.11.19-MariaDB", "11.4.0-MariaDB",
	} {
		release := dialect.ParseVersion(version)
		d, _ := dialect.Of(release)
		settings := strings.Join(dialectOptions(d, d.Settings), " ")
		want := fmt.Sprintf("%t %t %s%s %s\n%s", d.LogsPrepares, d.HasInitialize, d.GTID.Attach, d.ConnectOptions, settings, d.Say(statement))
		if got := inShell(t, release, commands); got != want {
			t.Errorf("%s:\n got %s\nwant %s", version, got, want)
		}
	}
}

func TestTheShellTakesAnOlderServerForTheOldestKnown(t *testing.T) {
	if got := inShell(t, dialect.ParseVersion("10.3.39-MariaDB"), `echo "$logs_prepares"`); got != "false\n" {
		t.Errorf("logs_prepares is %q", got)
	}
}
