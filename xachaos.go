// Package xachaos tests whether XA transactions in MySQL and MariaDB survive failures.
//
// [Run] plays a scenario on real servers, [Check] judges saved evidence again, and [Audit] judges a cluster that
// xachaos did not run. Each returns a [results.Result], whose Dir is the directory that has its reports.
// A finding is part of the result, and never an error. [Validate] only reads a scenario.
//
// To supervise a server, xachaos starts the running program again, and takes that process over while its packages
// are initialised. The program needs no code for this, and its main function does not run there.
package xachaos

import "github.com/xachaos/xachaos/internal/badinput"

// ErrBadInput is what [errors.Is] finds in an error that the caller can mend, such as a mistake in a scenario or an
// unknown server. Where the message names a flag of the command, it means the corresponding option.
var ErrBadInput = badinput.Err

// NoLimit lifts the limit of [Options.Budget] or [Options.KeepEvidenceMiB].
const NoLimit = -1
