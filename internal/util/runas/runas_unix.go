//go:build unix

package runas

import (
	"fmt"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// Owner returns the number of the user who owns path, or "" if path cannot be examined.
func Owner(path string) string {
	var info syscall.Stat_t
	if err := syscall.Stat(path, &info); err != nil {
		return ""
	}
	return strconv.FormatUint(uint64(info.Uid), 10)
}

// Become makes the whole process that user, for good, and returns the user's name.
// The process gets the user's groups and extraGroups. Each may be a name or a number.
func Become(name string, extraGroups []string) (string, error) {
	account, err := findUser(name)
	if err != nil {
		return "", err
	}
	groups, _ := account.GroupIds() // a user without an account has none
	ids, err := groupNumbers(append(append([]string{account.Gid}, groups...), extraGroups...))
	if err != nil {
		return "", err
	}
	uid, err := strconv.Atoi(account.Uid)
	if err == nil {
		err = syscall.Setgroups(ids)
	}
	if err == nil {
		err = syscall.Setgid(ids[0])
	}
	if err == nil {
		err = syscall.Setuid(uid)
	}
	if err != nil {
		return "", fmt.Errorf("become the user %s: %w", account.Username, err)
	}
	// Root's own temporary directory may be closed to the user.
	return account.Username, os.Unsetenv("TMPDIR")
}

// findUser also accepts a number that has no account, which is common in containers.
func findUser(name string) (*user.User, error) {
	if _, err := strconv.Atoi(name); err != nil {
		return user.Lookup(name)
	}
	if account, err := user.LookupId(name); err == nil {
		return account, nil
	}
	return &user.User{Username: name, Uid: name, Gid: name}, nil
}

func groupNumbers(groups []string) ([]int, error) {
	var ids []int
	for _, name := range groups {
		if group, err := user.LookupGroup(name); err == nil {
			name = group.Gid
		}
		id, err := strconv.Atoi(name)
		if err != nil {
			return nil, fmt.Errorf("there is no group %s", name)
		}
		ids = append(ids, id)
	}
	return ids, nil
}
