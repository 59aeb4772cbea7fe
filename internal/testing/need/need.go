// Package need says what a test needs beyond Go. It imports nothing of xachaos, so any test can use it.
package need

import (
	"os"
	"testing"
)

// Servers marks a test that starts or fetches a real server. It is left out by go test -short.
func Servers(tb testing.TB) {
	tb.Helper()
	Time(tb, "real servers")
}

// Time marks a test that is slow, or uses the network, for the reason given. It is left out by go test -short.
func Time(tb testing.TB, reason string) {
	tb.Helper()
	if testing.Short() {
		tb.Skipf("-short leaves out tests that use %s", reason)
	}
}

// Tool skips a test for want of something that a user's machine may lack, such as FUSE.
// lack says why it is missing, and is nil if it is there. In CI, where all is installed, the test fails instead.
func Tool(tb testing.TB, what string, lack error) {
	tb.Helper()
	if lack == nil {
		return
	}
	if os.Getenv("CI") != "" {
		tb.Fatalf("CI needs %s: %v", what, lack)
	}
	tb.Skipf("this test needs %s: %v", what, lack)
}
