@echo off
rem Double-click to start scanmap. With arguments, it is the scanmap command.
setlocal
set PYTHON=python
where py >nul 2>nul && set PYTHON=py -3
%PYTHON% "%~dp0run.py" %*
set STATUS=%errorlevel%
if %STATUS%==9009 echo scanmap needs Python 3.11 or later. Install it from python.org, then start this again.
if "%~1"=="" if not %STATUS%==0 pause
exit /b %STATUS%
