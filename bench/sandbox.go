package main

import (
	"fmt"
	"net/rpc"
	"os"
	"os/exec"

	"github.com/signpace/signpace/client"
)

// A gateway controls a gatewayServer in another process.
type gateway struct {
	url string
	cmd *exec.Cmd
	rpc *rpc.Client
}

func startGateway() (*gateway, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(self, gatewayCommand)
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
		return nil, fmt.Errorf("start the gateway: %w", err)
	}
	g := &gateway{cmd: cmd, rpc: rpc.NewClient(pipes{out, in})}
	if g.url, err = ask[string](g, "Listen"); err != nil {
		g.close()
		return nil, err
	}
	return g, nil
}

func (g *gateway) close() {
	// Had it failed earlier, a call would have said so.
	_ = g.rpc.Close()
	_ = g.cmd.Wait()
}

// tell calls a control of the gatewayServer that takes a value.
func tell[T any](g *gateway, control string, value T) error {
	if err := g.rpc.Call("Gateway."+control, value, &struct{}{}); err != nil {
		return fmt.Errorf("gateway: %s: %w", control, err)
	}
	return nil
}

// ask calls a control of the gatewayServer that returns a value.
func ask[T any](g *gateway, control string) (T, error) {
	var value T
	if err := g.rpc.Call("Gateway."+control, struct{}{}, &value); err != nil {
		return value, fmt.Errorf("gateway: %s: %w", control, err)
	}
	return value, nil
}

// instantApp is an app without a rate, whose calls are answered at once.
func (g *gateway) instantApp() settings {
	return settings{platform: client.Kuaimai, endpoint: g.url + instantPath, concurrency: inFlight}
}

// instantClient makes the calls of instantApp without a daemon.
func (g *gateway) instantClient() (*client.Client, error) {
	return client.New(client.Config{Platform: client.Kuaimai, Endpoint: g.url + instantPath, Key: appKey, Secret: appSecret})
}
