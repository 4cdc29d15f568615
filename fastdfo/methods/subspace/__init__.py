from fastdfo.methods.subspace.iteration import solve
