// This program is built in a module of its own, as a user's would be.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/xachaos/xachaos"
)

func main() {
	fmt.Println("main runs")
	result, err := xachaos.Run(context.Background(), xachaos.Options{Scenario: "mysql-98288", Server: "mysql-5.7", Dir: "out"})
	if err != nil {
		log.Fatal(err)
	}
	for _, finding := range result.Findings {
		fmt.Println(finding.Kind, "on", finding.Node)
	}
	fmt.Println("exit code", result.ExitCode(), "with reports in", result.Dir)
}
