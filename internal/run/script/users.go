package script

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/scenario"
)

// CreateUsers gives each session that has grants a user of its name, in place of one from an earlier case.
func CreateUsers(ctx context.Context, s *session.Session, grants map[string]scenario.List[string], password string) error {
	for _, name := range slices.Sorted(maps.Keys(grants)) {
		account := "'" + name + "'@'%'" // the scenario's check has left nothing to escape
		_, err := s.Exec(ctx, "DROP USER "+account)
		if err != nil && session.Code(err) != codeNoSuchUser {
			return fmt.Errorf("drop the user %s: %w", name, err)
		}
		if _, err := s.Exec(ctx, "CREATE USER "+account+" IDENTIFIED BY '"+password+"'"); err != nil {
			return fmt.Errorf("create the user %s: %w", name, err)
		}

		for _, privileges := range grants[name] {
			err := s.Run(ctx, "GRANT "+privileges+" TO "+account)
			if session.Code(err) != 0 {
				return badinput.Errorf("grants: %w", err)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
