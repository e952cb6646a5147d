! Generate daily rain at a station from a saved table. The values are the same as weather.c's.
!
!     python save_table.py
!     reader=$(python -c "import fastllm; print(fastllm.get_include())")
!     cc -O2 -c "$reader/fastllm_table.c"
!     gfortran -O2 weather.f90 fastllm_table.o -o weather
!     ./weather weather.table coast 365

! The C reader's calls. Copy this module into your own code.
module fastllm_table
    use, intrinsic :: iso_c_binding, only: c_char, c_double, c_f_pointer, c_int, c_ptr, c_size_t
    implicit none

    integer(c_int), parameter :: fastllm_ok = 0

    interface
        integer(c_int) function fastllm_table_load(path, table) bind(c)
            import
            character(kind=c_char), intent(in) :: path(*)
            type(c_ptr), intent(out) :: table
        end function

        subroutine fastllm_table_free(table) bind(c)
            import
            type(c_ptr), value :: table
        end subroutine

        pure real(c_double) function fastllm_draw(table, at, u) bind(c)
            import
            type(c_ptr), value :: table
            real(c_double), value :: at, u
        end function

        pure real(c_double) function fastllm_draw_at(table, at, u) bind(c)
            import
            type(c_ptr), value :: table
            real(c_double), intent(in) :: at(*)
            real(c_double), value :: u
        end function

        pure integer(c_int) function fastllm_table_columns(table) bind(c)
            import
            type(c_ptr), value :: table
        end function

        ! Columns are counted from 0, as in C. End the label with c_null_char.
        pure real(c_double) function fastllm_label_code(table, column, label) bind(c)
            import
            type(c_ptr), value :: table
            integer(c_int), value :: column
            character(kind=c_char), intent(in) :: label(*)
        end function

        pure real(c_double) function fastllm_column_low(table, column) bind(c)
            import
            type(c_ptr), value :: table
            integer(c_int), value :: column
        end function

        pure real(c_double) function fastllm_column_high(table, column) bind(c)
            import
            type(c_ptr), value :: table
            integer(c_int), value :: column
        end function

        pure real(c_double) function fastllm_table_low(table) bind(c)
            import
            type(c_ptr), value :: table
        end function

        pure real(c_double) function fastllm_table_high(table) bind(c)
            import
            type(c_ptr), value :: table
        end function
    end interface

contains

    ! Words for a code that fastllm_table_load returned, as a Fortran string.
    function fastllm_strerror(code) result(words)
        integer(c_int), intent(in) :: code
        character(len=:), allocatable :: words
        character(kind=c_char), pointer :: letters(:)
        type(c_ptr) :: text

        interface
            type(c_ptr) function c_strerror(code) bind(c, name="fastllm_strerror")
                import
                integer(c_int), value :: code
            end function

            integer(c_size_t) function strlen(text) bind(c)
                import
                type(c_ptr), value :: text
            end function
        end interface

        text = c_strerror(code)
        call c_f_pointer(text, letters, [strlen(text)])
        allocate (character(len=size(letters)) :: words)
        words = transfer(letters, words)
    end function
end module

program weather
    use, intrinsic :: iso_c_binding, only: c_double, c_null_char, c_ptr
    use, intrinsic :: iso_fortran_env, only: error_unit, int64
    use, intrinsic :: ieee_arithmetic, only: ieee_is_nan
    use fastllm_table
    implicit none

    integer, parameter :: yesterday_column = 1, station_column = 2
    character(len=4096) :: path, name, argument
    type(c_ptr) :: table
    real(c_double) :: station, wettest, rain
    integer(int64) :: seed, day, days
    integer :: code

    if (command_argument_count() /= 3) error stop "usage: weather TABLE STATION DAYS"
    call get_command_argument(1, path)
    call get_command_argument(2, name)
    call get_command_argument(3, argument)
    read (argument, *) days

    code = fastllm_table_load(trim(path) // c_null_char, table)
    if (code /= fastllm_ok) then
        write (error_unit, "(3a)") trim(path), ": ", fastllm_strerror(code)
        stop 1
    end if
    station = fastllm_label_code(table, station_column, trim(name) // c_null_char)
    if (ieee_is_nan(station)) error stop "the table has no such station"

    wettest = fastllm_column_high(table, yesterday_column)
    rain = 0
    seed = 1
    do day = 0, days - 1
        ! The day wraps round by itself. A draw may pass the table's range, so go on from its end.
        rain = fastllm_draw_at(table, [real(day, c_double), min(rain, wettest), station], uniform())
        print "(es25.16e3)", rain
    end do
    call fastllm_table_free(table)

contains

    ! Park and Miller's generator is short in any language. Use a better one for real work.
    real(c_double) function uniform()
        integer(int64), parameter :: multiplier = 48271, modulus = 2147483647
        seed = mod(seed * multiplier, modulus)
        uniform = real(seed, c_double) / real(modulus, c_double)
    end function
end program
