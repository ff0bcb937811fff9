// Package runas lets a command that root has started go on as another user.
package runas
