package session

import (
	"context"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

const codeSyntax = 1064

// ReplicaStatus is what a replica says of one replication channel.
type ReplicaStatus struct {
	// UpstreamID is the server_id of the server that it follows, or "0" until it has connected.
	UpstreamID string
	// Receiver copies the upstream's binlog into the relay log, and Applier runs what is there.
	Receiver, Applier Thread
	// ApplierState is what the applier is doing, in the server's words.
	ApplierState string
	// Received and Applied are places in the upstream's binlog.
	Received, Applied xa.Position
	// ReceivedGTIDs is what the relay log holds, as the server prints it.
	ReceivedGTIDs string
}

// Thread is the state of a replica's receiver or applier.
type Thread struct {
	Running Running
	// Code and Error are its last error, or zero. A receiver also reports errors while it tries again.
	Code  int
	Error string
}

// Running is whether a replication thread runs, in the server's words.
type Running string

// The states of a replication thread. Only a receiver can be Connecting.
const (
	Yes        Running = "Yes"
	No         Running = "No"
	Connecting Running = "Connecting"
)

// ReplicaStatus returns one status for each channel, and none on a server that is no replica.
func (s *Session) ReplicaStatus(ctx context.Context) ([]ReplicaStatus, error) {
	result, err := s.showReplicaStatus(ctx)
	if err != nil {
		return nil, err
	}
	channels := make([]ReplicaStatus, len(result.Rows))
	for i, row := range result.Rows {
		channels[i] = parseReplicaStatus(result.Columns, row)
	}
	return channels, nil
}

// showReplicaStatus finds out which spelling the server takes, and keeps to it.
func (s *Session) showReplicaStatus(ctx context.Context) (Result, error) {
	if !s.saysSlave {
		result, err := s.Query(ctx, "SHOW REPLICA STATUS")
		if Code(err) != codeSyntax {
			return result, err
		}
		s.saysSlave = true
	}
	return s.Query(ctx, "SHOW SLAVE STATUS")
}

// oldColumnNames undoes the renaming of MySQL 8.0.22.
var oldColumnNames = strings.NewReplacer("Source", "Master", "Replica_", "Slave_")

func parseReplicaStatus(names, row []string) ReplicaStatus {
	text := make(map[string]string, len(names))
	for i, name := range names {
		text[oldColumnNames.Replace(name)] = row[i]
	}
	number := func(column string) int64 {
		value, _ := strconv.ParseInt(text[column], 10, 64) // empty means none
		return value
	}
	thread := func(kind string) Thread {
		return Thread{
			Running: Running(text["Slave_"+kind+"_Running"]),
			Code:    int(number("Last_" + kind + "_Errno")),
			Error:   text["Last_"+kind+"_Error"],
		}
	}
	return ReplicaStatus{
		UpstreamID:   text["Master_Server_Id"],
		Receiver:     thread("IO"),
		Applier:      thread("SQL"),
		ApplierState: text["Slave_SQL_Running_State"],
		Received:     xa.Position{File: text["Master_Log_File"], Offset: number("Read_Master_Log_Pos")},
		Applied:      xa.Position{File: text["Relay_Master_Log_File"], Offset: number("Exec_Master_Log_Pos")},
		// MySQL has the one column, and MariaDB the other.
		ReceivedGTIDs: text["Retrieved_Gtid_Set"] + text["Gtid_IO_Pos"],
	}
}
