package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"payhub/app/dev"
)

// startDev runs `payhub dev` on a folder, and returns when it is ready.
func (r *rig) startDev(dir string) (info dev.Info, stop func()) {
	check(os.RemoveAll(filepath.Join(dir, "dev.json")))
	cmd := exec.Command(r.Binary, "dev", "--free-ports", "--data", dir)
	cmd.Env = append(os.Environ(), connections)
	stop = r.spawn(cmd)
	r.await("payhub dev", time.Minute, func() bool {
		var err error
		info, err = dev.ReadInfo(dir)
		return err == nil
	})
	r.awaitHTTP(info.APIURL + "/readyz")
	return info, stop
}

func measureStart(r *rig) {
	for run := range r.Runs + 1 {
		began := time.Now()
		_, stop := r.startDev(filepath.Join(r.dir, "start"))
		if run > 0 {
			r.figures.add("dev_warm_start_s", time.Since(began).Seconds())
		}
		stop()
	}
}
