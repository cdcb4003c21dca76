from sparseqp.kernels.common cimport index_t


cdef struct Task:  # a row of the table in `linalg.sparse.schedule.PanelTasks`
    index_t begin, end  # its panels
    index_t piece, pieces  # a panel that is cut has a task for each piece, and these follow each other
