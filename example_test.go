package xachaos_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/xachaos/xachaos"
)

// This reproduces a known bug. It needs a real server, which Run fetches on first use.
func ExampleRun() {
	result, err := xachaos.Run(context.Background(), xachaos.Options{Scenario: "mysql-98288", Server: "mysql-5.7", Dir: "out"})
	if err != nil {
		log.Fatal(err)
	}
	for _, finding := range result.Findings {
		fmt.Println(finding.Kind, "on", finding.Node)
	}
}

// This kills two kinds of server for ten minutes in all, and fails only on findings that are new.
func ExampleRun_suite() {
	result, err := xachaos.Run(context.Background(), xachaos.Options{
		Servers:   []string{"mysql-9", "mariadb-11"},
		Overrides: []xachaos.Override{{Key: "faults", Value: "kill"}},
		Budget:    10 * time.Minute,
		Baseline:  "last-night",
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, cell := range result.Runs {
		fmt.Println(cell.Server.Name, cell.Verdict)
	}
	os.Exit(result.ExitCode())
}

func ExampleCheck() {
	const run = "cmd/xachaos/testdata/format1/suite/mysql-98288_mysql-5.7"
	result, err := xachaos.Check(context.Background(), xachaos.CheckOptions{Paths: []string{run}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Verdict)
	for _, finding := range result.Findings {
		fmt.Println(finding.Kind, "on", finding.Node)
	}
	// Output:
	// violation
	// commit-logged-still-prepared on db1
}

func ExampleAudit() {
	dir, err := os.MkdirTemp("", "audit-")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	const incident = "internal/audit/testdata/mysql-5.7"
	result, err := xachaos.Audit(context.Background(), xachaos.AuditOptions{Evidence: incident, Dir: dir})
	if err != nil {
		fmt.Println(err)
		return
	}
	for _, finding := range result.Findings {
		fmt.Println(finding.Kind, "on", finding.Node)
	}
	// Output:
	// commit-logged-still-prepared on db2
	// prepare-logged-not-in-engine on db2
}

func ExampleValidate() {
	fmt.Println(xachaos.Validate("nightly"))

	err := xachaos.Validate("missing.yaml")
	fmt.Println(errors.Is(err, xachaos.ErrBadInput))
	// Output:
	// <nil>
	// true
}
