package server

func (s *server) useRoutes() []route { return nil }
