package docker

import dc "github.com/ory/dockertest/v3/docker"

const (
	OwnerLabel  = ownerLabel
	PortableEnv = portableEnv
)

func OwnerOf(pid int) string { return string(ownerOf(pid)) }

func (e *Engine) Client() *dc.Client { return e.client }
