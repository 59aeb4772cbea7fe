package crashpoint

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

func listThreads(pid int) ([]int, error) {
	entries, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	if err != nil {
		return nil, fmt.Errorf("list the server's threads: %w", err)
	}
	tids := make([]int, 0, len(entries))
	for _, entry := range entries {
		if tid, err := strconv.Atoi(entry.Name()); err == nil {
			tids = append(tids, tid)
		}
	}
	return tids, nil
}

// exiting reports whether a process has given up its memory, after which it refuses to be traced.
func exiting(pid int) bool {
	maps, err := os.ReadFile(fmt.Sprintf("/proc/%d/maps", pid))
	return err == nil && len(maps) == 0
}

// loadBias returns what to add to the image's addresses, if the process has mapped its code yet. The process's
// executable may be a loader, so the mapping is found by the file's name.
func loadBias(pid int, img *image) (bias uint64, mapped bool, err error) {
	path, err := filepath.Abs(img.path)
	if err != nil {
		return 0, false, err
	}
	path, err = filepath.EvalSymlinks(path)
	if err != nil {
		return 0, false, err
	}

	maps, err := os.ReadFile(fmt.Sprintf("/proc/%d/maps", pid))
	if err != nil {
		return 0, false, fmt.Errorf("read the server's memory map: %w", err)
	}
	for line := range strings.Lines(string(maps)) {
		if !strings.HasSuffix(line, " "+path+"\n") {
			continue
		}
		var start, end, offset uint64
		var permissions string
		if _, err := fmt.Sscanf(line, "%x-%x %s %x", &start, &end, &permissions, &offset); err != nil {
			return 0, false, fmt.Errorf("read the server's memory map: %q: %w", line, err)
		}
		if strings.Contains(permissions, "x") {
			return start - offset - img.textShift, true, nil
		}
	}
	return 0, false, nil
}
