package main

import (
	"fmt"
	"net/rpc"
	"os"
	"os/exec"

	"github.com/signpace/signpace/client"
)

// A sandboxProcess controls a sandboxServer in another process.
type sandboxProcess struct {
	url string
	cmd *exec.Cmd
	rpc *rpc.Client
}

func startSandbox() (*sandboxProcess, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(self, sandboxCommand)
	cmd.Stderr = os.Stderr
	in, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("start the sandbox: %w", err)
	}
	sb := &sandboxProcess{cmd: cmd, rpc: rpc.NewClient(pipes{out, in})}
	sb.url, err = rpcGet[string](sb, "Listen")
	if err != nil {
		sb.close()
		return nil, err
	}
	return sb, nil
}

func (sb *sandboxProcess) close() {
	// An earlier call has already reported any failure.
	_ = sb.rpc.Close()
	_ = sb.cmd.Wait()
}

// rpcSet calls a method of the sandboxServer that takes a value.
func rpcSet[T any](sb *sandboxProcess, method string, value T) error {
	if err := sb.rpc.Call("Sandbox."+method, value, &struct{}{}); err != nil {
		return fmt.Errorf("sandbox: %s: %w", method, err)
	}
	return nil
}

// rpcGet calls a method of the sandboxServer that returns a value.
func rpcGet[T any](sb *sandboxProcess, method string) (T, error) {
	var value T
	if err := sb.rpc.Call("Sandbox."+method, struct{}{}, &value); err != nil {
		return value, fmt.Errorf("sandbox: %s: %w", method, err)
	}
	return value, nil
}

// instantApp is an app without a rate, whose calls are answered at once.
func (sb *sandboxProcess) instantApp() settings {
	return settings{platform: client.Kuaimai, endpoint: sb.url + instantPath, concurrency: inFlight}
}

// instantClient makes the calls of instantApp without a daemon.
func (sb *sandboxProcess) instantClient() (*client.Client, error) {
	return client.New(client.Config{
		Platform: client.Kuaimai,
		Endpoint: sb.url + instantPath,
		Key:      appKey,
		Secret:   appSecret,
	})
}
