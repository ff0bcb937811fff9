// Package guides runs the pages of docs/guides with the real binary. Only the
// ports are changed. The words after a code block's language say what to do:
//
//	file=NAME, append=NAME  write the block to a file
//	sh                      run the block; with exit=N it must end with that status
//	sh keep-running         start the command, after stopping an earlier run of it
//	text                    each line must be part of the last block's output
//
// It also checks that the links of all pages resolve.
package guides
