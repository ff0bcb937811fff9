package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

// describeMachine says in one line what the figures were measured on.
func (b *bench) describeMachine(ctx context.Context) (string, error) {
	version, err := exec.CommandContext(ctx, b.binary, "version").Output()
	if err != nil {
		return "", fmt.Errorf("%s version: %w; build it with `make build`", b.binary, err)
	}
	fsync, err := timeFsync(b.dir)
	if err != nil {
		return "", err
	}
	hardware, err := describeHardware()
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%s; %s; %s; %s, River %s, modernc.org/sqlite %s.", hardware, fsync, strings.TrimSpace(string(version)),
		runtime.Version(), moduleVersion("github.com/riverqueue/river"), moduleVersion("modernc.org/sqlite")), nil
}

func describeHardware() (string, error) {
	var (
		info  unix.Sysinfo_t
		uname unix.Utsname
	)
	if err := unix.Sysinfo(&info); err != nil {
		return "", fmt.Errorf("sysinfo: %w", err)
	}
	if err := unix.Uname(&uname); err != nil {
		return "", fmt.Errorf("uname: %w", err)
	}
	model := runtime.GOARCH // not every architecture names its processor
	if proc, err := procfs.NewDefaultFS(); err == nil {
		if cpus, err := proc.CPUInfo(); err == nil && len(cpus) > 0 && cpus[0].ModelName != "" {
			model = cpus[0].ModelName
		}
	}
	return sprintf("%d cores of %s, %.1f GiB, Linux %s, load %.2f at the start", runtime.NumCPU(), model,
		float64(info.Totalram)*float64(info.Unit)/(1<<30), unix.ByteSliceToString(uname.Release[:]),
		float64(info.Loads[0])/(1<<unix.SI_LOAD_SHIFT)), nil
}

func timeFsync(dir string) (string, error) {
	var fs unix.Statfs_t
	if err := unix.Statfs(dir, &fs); err == nil && fs.Type == unix.TMPFS_MAGIC {
		return "", fmt.Errorf("%s is in memory, where fsync does nothing; name a disk with -dir", dir)
	}
	file, err := os.CreateTemp(dir, "fsync")
	if err != nil {
		return "", err
	}
	defer file.Close()
	page := make([]byte, 4096)
	cost, err := medians(200, timed(func() error {
		if _, err := file.WriteAt(page, 0); err != nil {
			return err
		}
		return file.Sync()
	}))
	if err != nil {
		return "", err
	}
	return "a 4 KiB write and fsync takes " + duration(cost[0]), nil
}

func moduleVersion(path string) string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range info.Deps {
			if module.Path == path {
				return module.Version
			}
		}
	}
	return "(unknown)"
}
